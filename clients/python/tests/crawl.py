"""What test/ci/toolkit.test.ts runs against a real registry, to compare this package with the command."""

import argparse
import json
import sys

from akaeon_registry import Client, OfflineChecker, Purpose

parser = argparse.ArgumentParser()
parser.add_argument("action", choices=["check", "sync", "submit", "withdraw", "wait"])
parser.add_argument("subject", nargs="?")
parser.add_argument("--copy")
parser.add_argument("--purpose")
options = parser.parse_args()


def check(checker):
    """Each line of standard input is a JSON string, so that it can hold anything."""
    for _, entry in checker.judge(sys.stdin.buffer, json.loads):
        print(json.dumps(entry.to_dict()))


purpose = options.purpose and Purpose(**{word: word in options.purpose for word in ("commercial", "generative")})
if options.action == "check" and options.copy:
    check(OfflineChecker(options.copy, purpose=purpose))
    sys.exit()

with Client.from_env() as client:
    if options.action == "check":
        check(client.checker(purpose=purpose))
    elif options.action == "sync":
        print(json.dumps({"added": client.sync(options.copy).added}))
    elif options.action == "submit":
        print(json.dumps(client.submit(options.subject, policy="no-training", scope="domain").to_dict()))
    elif options.action == "withdraw":
        print(json.dumps(client.withdraw(options.subject).to_dict()))
    else:
        ended = client.wait(options.subject, interval=0.2)
        listed = [one.submission_id for one in client.submissions(domain=ended.domain)]
        verdict = client.bundle(options.subject).report.verdict
        print(json.dumps({"status": ended.status, "listed": listed, "verdict": verdict}))
