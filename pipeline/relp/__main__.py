from relp.cli.main import main

raise SystemExit(main())
