from uagraph.cli.main import main

main()
