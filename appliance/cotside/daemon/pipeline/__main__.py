from cotside.daemon.pipeline.process import main

main()
