// Run by send_file.interop.ts. It sends a range of a file in a way that the docs
// give, and prints by how many MiB that made the process grow.
import { createReadStream } from "node:fs";
import process from "node:process";
import { connect, HttpClient, lines, withCodec } from "../../mod.ts";
import { http1, http2, tcp } from "../../transport/node/mod.ts";

const [way, path, ...numbers] = process.argv.slice(2);
const [port, start, end] = numbers.map(Number);

async function onChannel(): Promise<string> {
  await using channel = await connect(tcp({ port, codec: lines() }));
  await withCodec(
    channel,
    undefined,
    (bytes) => bytes.sendAll(createReadStream(path, { start, end })),
  );
  await channel.closeWrite();
  return await channel.receive();
}

async function asBody(): Promise<string> {
  await using http = new HttpClient({
    transport: way === "http1" ? http1() : http2({ h2c: true }),
  });
  const response = await http.fetch(`http://127.0.0.1:${port}`, {
    method: "PUT",
    headers: { "content-length": `${end - start + 1}` },
    body: createReadStream(path, { start, end }),
  });
  return await response.text();
}

const before = process.memoryUsage.rss();
let peak = before;
const measure = () => peak = Math.max(peak, process.memoryUsage.rss());
const sampler = setInterval(measure, 5);
const reply = await (way === "channel" ? onChannel() : asBody());
clearInterval(sampler);
console.log(JSON.stringify({ reply, grownMiB: (measure() - before) >> 20 }));
