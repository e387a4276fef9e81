from chamberd.cli import main

main()
