// A unary and a streaming gRPC call. Start server.mjs, then:
//
//   deno run -A --node-modules-dir=manual examples/grpc/client.ts 9000
import protobuf from "protobufjs";
import { HttpClient, trailersOf } from "../../mod.ts";
import { http2 } from "../../transport/deno/mod.ts";

const { root } = protobuf.parse(
  await Deno.readTextFile(new URL("greeter.proto", import.meta.url)),
);
const Person = root.lookupType("Person");
const Line = root.lookupType("Line");

/** A message follows a byte that says if it is compressed, and a 4-byte length. */
const PREFIX_BYTES = 5;
const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;

function frame(message: Uint8Array) {
  const bytes = new Uint8Array(PREFIX_BYTES + message.length);
  new DataView(bytes.buffer).setUint32(1, message.length);
  bytes.set(message, PREFIX_BYTES);
  return bytes;
}

async function* unframe(body: ReadableStream<Uint8Array>) {
  let bytes = new Uint8Array(0);
  for await (const chunk of body) {
    const rest = bytes;
    bytes = new Uint8Array(rest.length + chunk.length);
    bytes.set(rest);
    bytes.set(chunk, rest.length);
    while (bytes.length >= PREFIX_BYTES) {
      const length = new DataView(bytes.buffer, bytes.byteOffset).getUint32(1);
      if (length > MAX_MESSAGE_BYTES) throw new Error("A message is too long");
      if (bytes.length < PREFIX_BYTES + length) break;
      yield bytes.subarray(PREFIX_BYTES, PREFIX_BYTES + length);
      bytes = bytes.subarray(PREFIX_BYTES + length);
    }
  }
  if (bytes.length > 0) throw new Error("The last message was cut short");
}

await using http = new HttpClient({
  transport: http2({ h2c: true }),
  baseUrl: `http://127.0.0.1:${Deno.args[0]}`,
});

/** Gives each line of the answer as it comes, and throws unless the status is OK. */
async function* call(method: string, name: string): AsyncGenerator<string> {
  const response = await http.fetch(`/Greeter/${method}`, {
    method: "POST",
    headers: { "content-type": "application/grpc", te: "trailers" },
    body: frame(Person.encode({ name }).finish()),
  });
  if (response.status !== 200) {
    await response.body?.cancel();
    throw new Error(`HTTP status ${response.status}`);
  }
  for await (const message of unframe(response.body!)) {
    yield Line.toObject(Line.decode(message)).text;
  }
  // A call that fails before its first message has its status in the headers.
  const end = response.headers.has("grpc-status")
    ? response.headers
    : await trailersOf(response);
  const status = end.get("grpc-status");
  if (status === "0") return;
  const message = decodeURIComponent(end.get("grpc-message") ?? "");
  throw new Error(`gRPC status ${status}: ${message}`);
}

// The second call fails after three lines, and the third at once.
for (
  const [method, name] of [["Greet", "Ada"], ["CountDown", "Ada"], [
    "Greet",
    "",
  ]]
) {
  try {
    for await (const text of call(method, name)) console.log(text);
  } catch (error) {
    console.log((error as Error).message);
  }
}
