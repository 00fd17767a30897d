"""What a long job needs: a folder of results, locks, resuming, progress and the cluster."""
