"""``python -m gmstudio``."""

from gmstudio.cli.main import main

raise SystemExit(main())
