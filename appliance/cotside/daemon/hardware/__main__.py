from cotside.daemon.hardware.process import main

main()
