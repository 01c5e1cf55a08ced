// Reads a recording with the MCAP project's own library, through the index and as a stream, with
// every checksum verified, and prints what it holds as JSON.

import { readFileSync } from "node:fs";
import { McapIndexedReader, McapStreamReader } from "@mcap/core";

const bytes = readFileSync(process.argv[2]);
const reader = await McapIndexedReader.Initialize({
  readable: {
    size: async () => BigInt(bytes.length),
    read: async (offset, size) => bytes.subarray(Number(offset), Number(offset + size)),
  },
});

const messages = [];
for await (const message of reader.readMessages({ validateCrcs: true })) {
  const { topic } = reader.channelsById.get(message.channelId);
  messages.push({ topic, data: Buffer.from(message.data).toString("hex") });
}
const metadata = {};
for await (const record of reader.readMetadata()) metadata[record.name] = Object.fromEntries(record.metadata);

const stream = new McapStreamReader({ validateCrcs: true });
stream.append(bytes);
let streamed = 0;
for (let record; (record = stream.nextRecord()); ) streamed += record.type === "Message" ? 1 : 0;

console.log(JSON.stringify({
  messages,
  metadata,
  streamed,
  ended: stream.done(),
  counted: Number(reader.statistics.messageCount),
  chunks: reader.chunkIndexes.map(({ compression }) => compression),
}));
