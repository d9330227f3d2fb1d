import { now } from "../../../internal/clock.ts";
import type { Observer } from "../../net/observer.ts";
import type { Field } from "../fields/field.ts";
import { Output } from "../fields/output.ts";
import type { Outgoing } from "../fields/request.ts";
import { Upload, type UploadOwner } from "../http2/upload.ts";
import { DATA, writeFrame, writeHeaders } from "./protocol/frames.ts";
import type { QuicWriter } from "./quic.ts";

/** The most of a body that is copied for one write. */
const PIECE_BYTES = 64 * 1024;

const output = new Output();

/** Writes one request. It ends its stream only after the whole body. */
export class Sender implements UploadOwner {
  /** Whether the stream is left open, should nothing more be written. */
  isUnfinished = true;
  wroteAt: number | undefined;
  readonly onUploadFailed: (cause: unknown) => void;
  readonly upload: Upload | undefined;
  #wake: (() => void) | undefined;
  #isStopped = false;

  /** It throws if another request has taken the body's stream meanwhile. */
  constructor(
    { content, expectsContinue }: Outgoing,
    onUploadFailed: (cause: unknown) => void,
  ) {
    this.onUploadFailed = onUploadFailed;
    if (content) this.upload = new Upload(content, expectsContinue, this);
  }

  /** Resolves when all is written, or after `stop`. It rejects if a write does. */
  async send(
    fields: readonly Field[],
    writer: QuicWriter,
    observer: Observer | undefined,
  ): Promise<void> {
    const upload = this.upload;
    writeHeaders(output, fields);
    do {
      const data = upload?.take(PIECE_BYTES);
      if (data?.length) writeFrame(output, DATA, data);
      this.isUnfinished = upload?.isDone === false;
      if (output.length === 0 && this.isUnfinished) {
        await new Promise<void>((resolve) => this.#wake = resolve);
        continue;
      }
      const bytes = output.take();
      observer?.traffic("write", bytes);
      try {
        await writer.write(bytes, !this.isUnfinished);
      } catch (error) {
        // QUIC has reset the stream, or the connection is gone.
        this.isUnfinished = false;
        this.stop(error);
        throw error;
      }
      if (upload) this.wroteAt = now();
    } while (this.isUnfinished && !this.#isStopped);
  }

  /** The server wants the body. */
  release(): void {
    this.upload?.release();
  }

  stop(reason: unknown): void {
    this.#isStopped = true;
    this.upload?.stop(reason);
    this.#wake?.();
  }

  onUploadReady(): void {
    this.#wake?.();
  }
}
