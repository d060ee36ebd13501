from peakcall_cli.main import run

run()
