// The peer of client.ts, on @grpc/grpc-js:
//
//   node examples/grpc/server.mjs 9000
import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import { readFileSync } from "node:fs";
import process from "node:process";
import protobuf from "protobufjs";

const { root } = protobuf.parse(
  readFileSync(new URL("greeter.proto", import.meta.url), "utf8"),
);

const method = (name, responseStream) => ({
  path: `/Greeter/${name}`,
  requestStream: false,
  responseStream,
  requestDeserialize: (bytes) => root.lookupType("Person").decode(bytes),
  responseSerialize: (line) => root.lookupType("Line").encode(line).finish(),
});

const server = new Server();
server.addService({
  greet: method("Greet", false),
  countDown: method("CountDown", true),
}, {
  greet({ request: { name } }, answer) {
    if (name) answer(null, { text: `Hello, ${name}!` });
    else answer({ code: status.INVALID_ARGUMENT, details: "a name is needed" });
  },
  countDown(call) {
    for (const text of ["3", "2", "1"]) call.write({ text });
    const details = `no lift-off for ${call.request.name}`;
    call.emit("error", { code: status.ABORTED, details });
  },
});
server.bindAsync(
  `127.0.0.1:${process.argv[2]}`,
  ServerCredentials.createInsecure(),
  (error) => {
    if (error) throw error;
  },
);
