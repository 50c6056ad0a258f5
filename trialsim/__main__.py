from trialsim.cli.main import main

main()
