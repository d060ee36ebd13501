import json
import subprocess
import sys


def peakcall(*arguments, **options):
    command = [sys.executable, "-m", "peakcall_cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def peakcall_json(*arguments, status=0):
    done = peakcall(*arguments, "--json")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def replay(stack, case):
    return peakcall_json("replay", case, "--url", stack.url, "--token-file", stack.folder / "admin.token")
