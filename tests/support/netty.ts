import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { freePort, startProgram } from "./programs.ts";

const EXAMPLE = new URL("../../examples/netty/Server.java", import.meta.url);
const HTTP2 = new URL("../interop/NettyHttp2Server.java", import.meta.url);
const JARS = [
  "buffer",
  "codec",
  "codec-http",
  "codec-http2",
  "common",
  "handler",
  "resolver",
  "transport",
]
  .map((name) => `/usr/share/java/netty-${name}.jar`);

/** Starts a Netty server on a free port of 127.0.0.1. */
export async function startNetty(protocol: "text" | "protobuf" | "h2c") {
  if (!JARS.every((jar) => existsSync(jar))) {
    throw new Error(
      "Cannot find Netty: install the Debian package libnetty-java",
    );
  }
  const port = freePort();
  const program = await startProgram({
    command: "java",
    args: [
      // These shorten the start, most of which is compiling the source.
      "-XX:TieredStopAtLevel=1",
      "-XX:+UseSerialGC",
      "-cp",
      JARS.join(":"),
      ...protocol === "h2c"
        ? [fileURLToPath(HTTP2)]
        : [fileURLToPath(EXAMPLE), protocol],
      `${port}`,
    ],
    port,
    debianPackage: "default-jdk-headless",
  });
  return { ...program, port };
}
