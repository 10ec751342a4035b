from quadvar.cli.app import main

main()
