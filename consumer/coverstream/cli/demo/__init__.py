"""`coverstream demo`: the real service on librdkafka's embedded cluster, fed with generated incidents."""

import argparse
import logging
import time

from coverstream import warmup
from coverstream.cli.demo import access_log, cover
from coverstream.cli.demo.serving import DemoService
from coverstream.config.settings import Settings

# No graph overflows into the grid, and the solver's rules solve each without a search.
_JOBS = "parser", "conditions", "tables", "psa", "pdpsa", "cover rules", "ranking", "failures"
_PAUSE, _WATCHING_PAUSE = 0.4, 2.0


def run(args: argparse.Namespace, settings: Settings) -> None:
    logging.getLogger("coverstream.service").setLevel(logging.WARNING)
    with warmup.only(*_JOBS):
        _show(args.keep_running, settings)


def _show(keep_running: bool, settings: Settings) -> None:
    http = {name: value for name, value in settings if name.startswith("http_")}
    any_port = http | {"http_port": 0}
    shop = DemoService(**access_log.SETTINGS, **any_port)
    hosts = DemoService(k=cover.K, **(http if "http_port" in settings.model_fields_set else any_port))

    _introduce(
        "An access log has a line for each call, and a few always fail. Who fails more than usual?",
        shop,
        keep_running,
    )
    log = access_log.AccessLog(shop)
    for text in log.tell():
        print(text, flush=True)

    question = (
        "Each failing call between two hosts is an edge. Which few hosts explain them, or most of them?"
    )
    _introduce(question, hosts, keep_running)
    story = cover.Story(hosts)
    while True:
        for text in story.tell():
            print(text, flush=True)
            time.sleep(_WATCHING_PAUSE if keep_running else _PAUSE)
            if keep_running:
                log.go_on()
        sent = log.sent + story.sent
        print(
            f"\n{sent:,} events went through Kafka. The sketch follows the cover's size, not the graph's.\n"
        )
        if not keep_running:
            shop.stop()
            return hosts.stop()


def _introduce(question: str, service: DemoService, keep_running: bool) -> None:
    print(question)
    if url := service.page_url:
        print(f"Watch it live at {url}/{'' if keep_running else ' (--keep-running gives you time to look)'}")
    print(flush=True)
