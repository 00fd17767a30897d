from weathergen.cli import main

main()
