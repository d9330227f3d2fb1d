// Sends each body back, with a trailer: node node_http2_server.mjs PORT
import { createServer } from "node:http2";
import process from "node:process";

createServer((request, response) => {
  if (request.url === "/cut") {
    return response.write("part", () => request.stream.destroy(new Error()));
  }
  response.addTrailers({ "x-end": "yes" });
  request.pipe(response);
}).listen(Number(process.argv[2]), "127.0.0.1");
