import type net from "node:net";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";

/** The input has all arrived by then, so only a stream that is paused takes this long. */
const MAX_DEFER_MS = 100;

/**
 * A failed write destroys a stream with its input unread, which may hold the
 * peer's reason for closing. This holds the failure back until that is read.
 */
export function deferWriteErrors(stream: net.Socket): net.Socket {
  const write = stream._write;
  stream._write = (chunk, encoding, done) =>
    write.call(stream, chunk, encoding, (error) => {
      // After a reset with no FIN before it, the read would see a false end.
      if (Object(error).code !== "EPIPE" || stream.readableEnded) {
        return done(error);
      }
      const timer = new Timer(fail);
      function fail(): void {
        timer.cancel();
        stream.off("end", fail).off("close", fail);
        done(error);
      }
      timer.ringBy(now() + MAX_DEFER_MS);
      stream.on("end", fail).on("close", fail);
    });
  return stream;
}
