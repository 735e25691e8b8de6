"""On PYTHONPATH, this lets a test kill, freeze or hold a service process at one step of its work.

The test makes the file `<thread>.<step>` in the folder FAULTS, with the action in it. It is renamed to
`<thread>.reached` as the action begins, and a hold lasts until that file is removed.
"""

import os
import signal
import threading
import time
from pathlib import Path

import confluent_kafka

FOLDER = Path(os.environ["FAULTS"])


def reach(step, prepare=lambda: None):
    thread = threading.current_thread().name
    order, reached = FOLDER / f"{thread}.{step}", FOLDER / f"{thread}.reached"
    if not order.exists():
        return
    prepare()
    action = order.read_text()
    order.rename(reached)
    if action == "hold":
        while reached.exists():
            time.sleep(0.05)
    else:
        signal.raise_signal({"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}[action])


class Consumer(confluent_kafka.Consumer):
    def committed(self, *arguments):
        offsets = super().committed(*arguments)
        reach("offsets_read")
        return offsets

    def consume(self, *arguments):
        messages = super().consume(*arguments)
        reach("polled")
        return messages

    def close(self):
        super().close()
        reach("closed")


class Producer(confluent_kafka.Producer):
    written = 2  # Outside a transaction, no step is reached.

    def begin_transaction(self):
        super().begin_transaction()
        self.written = 0

    def produce(self, *arguments):
        if self.written < 2:
            self.reach("half_written" if self.written else "begun")
        super().produce(*arguments)
        self.written += 1

    def send_offsets_to_transaction(self, *arguments):
        if self.written:
            self.reach("written")
        super().send_offsets_to_transaction(*arguments)

    def commit_transaction(self, *arguments):
        if self.written:
            self.reach("offsets_sent")
        super().commit_transaction(*arguments)
        if self.written:
            self.reach("committed")

    def reach(self, step):
        reach(step, lambda: self.flush(30))


confluent_kafka.Consumer, confluent_kafka.Producer = Consumer, Producer

if (FOLDER.parent / "split").exists():  # As if each partition had very many changed kernels.
    from coverstream.service.ingest import policies

    if not hasattr(policies, "_SHARED_KERNELS"):  # Python only prints an exception that is raised here.
        raise SystemExit("the launcher patches a name that is gone")
    policies._SHARED_KERNELS = 1
