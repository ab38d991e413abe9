import io
import os
import threading

from mindpin.core.queued_output import MOST_WAITING, QueuedOutput


def test_a_late_reader_gets_whole_lines_in_order_and_the_newest_of_a_flood():
    reading, writing = os.pipe()
    with io.TextIOWrapper(io.FileIO(writing, "w"), "utf-8") as stream, open(reading, "rb") as reader:
        output = QueuedOutput(stream)
        count = 4 * MOST_WAITING // 1000
        for number in range(count):
            output.write(b"%999d\n" % number)
        closer = threading.Thread(target=lambda: (output.wait(60), stream.close()))
        closer.start()
        lines = reader.readlines()
        closer.join()
    numbers = [int(line) for line in lines]
    assert {len(line) for line in lines} == {1000}
    assert numbers == sorted(set(numbers))
    assert numbers[-1000:] == list(range(count - 1000, count))
    assert len(numbers) < count
