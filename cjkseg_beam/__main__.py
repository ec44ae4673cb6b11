"""`python -m cjkseg_beam` is `cjkseg`."""

from cjkseg_beam.cli.main import main

raise SystemExit(main())
