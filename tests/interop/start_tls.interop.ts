// PostgreSQL's own protocol on a channel: SSLRequest, TLS, a login and a query.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { Buffer } from "node:buffer";
import { createHash, createHmac, pbkdf2Sync } from "node:crypto";
import {
  type Channel,
  ConnectError,
  lengthPrefixed,
  mapCodec,
  Pool,
  startTls,
  withCodec,
} from "../../mod.ts";
import { tcp, type TlsOptions } from "../../transport/deno/mod.ts";
import { createAuthority } from "../support/certificates.ts";
import { startPostgres } from "../support/postgres.ts";

/** A type of one letter, and a body. */
type Message = [type: string, body: Buffer];

const SSL_REQUEST = Uint8Array.of(0, 0, 0, 8, 4, 210, 22, 47);

const codec = mapCodec(
  lengthPrefixed({ lengthOffset: 1, lengthAdjustment: -4, stripBytes: 0 }),
  {
    encode: ([type, body]: Message) => Buffer.concat([Buffer.from(type), body]),
    decode: (frame): Message => [
      String.fromCharCode(frame[0]),
      Buffer.from(frame.subarray(5)),
    ],
  },
);

async function readUntil(channel: Channel<Message>, last: string) {
  const bodies = new Map<string, Buffer>();
  while (!bodies.has(last)) {
    bodies.set(...await channel.receive());
    assert(!bodies.has("E"), String(bodies.get("E")));
  }
  return bodies;
}

/** SCRAM-SHA-256, of RFC 5802. */
async function logIn(channel: Channel<Message>, url: URL): Promise<void> {
  const startup = `\0\x03\0\0user\0${url.username}\0database\0postgres\0\0`;
  await withCodec(
    channel,
    lengthPrefixed({ lengthAdjustment: -4 }),
    (untyped) => untyped.send(Buffer.from(startup)),
  );
  await readUntil(channel, "R");
  const first = `n=,r=${crypto.randomUUID()}`;
  const length = String.fromCharCode(3 + first.length);
  const [, reply] = await channel.request([
    "p",
    Buffer.from(`SCRAM-SHA-256\0\0\0\0${length}n,,${first}`),
  ]);
  const challenge = String(reply.subarray(4));
  const [nonce, salt, rounds] = challenge.split(",").map((s) => s.slice(2));
  const hmac = (key: Buffer, text: string) =>
    createHmac("sha256", key).update(text).digest();
  const key = hmac(
    pbkdf2Sync(
      url.password,
      Buffer.from(salt, "base64"),
      +rounds,
      32,
      "sha256",
    ),
    "Client Key",
  );
  const final = `c=biws,r=${nonce}`;
  const signature = hmac(
    createHash("sha256").update(key).digest(),
    `${first},${challenge},${final}`,
  );
  const proof = Buffer.from(key.map((byte, i) => byte ^ signature[i]));
  await channel.send([
    "p",
    Buffer.from(`${final},p=${proof.toString("base64")}`),
  ]);
  await readUntil(channel, "Z");
}

function poolFor(url: URL, tls: true | TlsOptions) {
  return new Pool(tcp({ port: Number(url.port), codec, startTls: tls }), {
    maxConnections: 2,
    async setup(channel, { signal }) {
      const answer = await withCodec(
        channel,
        undefined,
        (bytes) => bytes.request(SSL_REQUEST, { signal }),
      );
      assertEquals(new TextDecoder().decode(answer), "S");
      await startTls(channel, { signal });
      await logIn(channel, url);
    },
  });
}

Deno.test("PostgreSQL starts TLS on an open channel", async (t) => {
  const ca = await createAuthority();
  await using server = await startPostgres(await ca.server());
  const url = new URL(server.url);

  await t.step("and says that each pooled session is protected", async () => {
    await using pool = poolFor(url, { caCerts: [ca.cert] });
    const sql = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()\0";
    const ask = async (channel: Channel<Message>) => {
      await channel.send(["Q", Buffer.from(sql)]);
      // Behind the number of columns, and the length of the first.
      return String((await readUntil(channel, "Z")).get("D")!.subarray(6));
    };
    const answers = Array.from({ length: 20 }, () => pool.use(ask));
    assertEquals(await Promise.all(answers), Array(20).fill("t"));
    assertEquals(pool.stats().closed, 0);
  });

  await t.step("but not with a client that does not trust it", async () => {
    await using pool = poolFor(url, true);
    const error = await assertRejects(() => pool.acquire(), ConnectError);
    assert(/cert|issuer/i.test(error.message), error.message);
  });
});
