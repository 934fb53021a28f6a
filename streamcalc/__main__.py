from streamcalc.cli.main import main

main()
