from kovacs_core.cli.main import main

main()
