import sys

from allegro_safe_grasp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
