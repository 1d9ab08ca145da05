"""An asyncua subscription whose handler only counts. For each line that it reads, it prints the count."""

import asyncio
import logging
import sys

from asyncua import Client, ua


class Handler:
    count = 0

    def datachange_notification(self, *_):
        self.count += 1


async def main(url, names):
    handler = Handler()
    async with Client(url, timeout=60, watchdog_intervall=60) as client:
        index = await client.get_namespace_index("urn:plant")
        subscription = await client.create_subscription(250, handler)
        nodes = [client.get_node(ua.NodeId(name, index)) for name in names]
        await subscription.subscribe_data_change(nodes, queuesize=64, sampling_interval=100)
        while await asyncio.to_thread(sys.stdin.readline):
            print(handler.count, flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(main(sys.argv[1], sys.argv[2:]))
