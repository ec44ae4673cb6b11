from cjkseg_beam.cli.main import run_process

run_process()
