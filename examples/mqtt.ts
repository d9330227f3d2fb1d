// Publishes over pooled MQTT connections. Start `mosquitto -p 1883`, then:
//
//   deno run -A --node-modules-dir=manual examples/mqtt.ts 1883
import { Buffer } from "node:buffer";
import { generate, type Packet, parser } from "mqtt-packet";
import { type Channel, type Codec, lengthPrefixed, Pool } from "../mod.ts";
import { tcp } from "../transport/deno/mod.ts";

// A packet is one byte of type and flags, a varint length, and the rest.
const frames = lengthPrefixed({
  lengthOffset: 1,
  lengthBytes: "varint",
  stripBytes: 0,
});

const codec: Codec<Packet> = {
  maxFrameBytes: frames.maxFrameBytes,
  encode: (packet) => generate(packet),
  decode(bytes, seen) {
    const frame = frames.decode(bytes, seen);
    if (!frame) return undefined;
    // A parser has state and this codec serves all channels, so each frame gets its own.
    let message: Packet | undefined;
    parser().on("packet", (packet) => message = packet)
      .parse(Buffer.from(frame.message));
    if (!message) throw new Error("not an MQTT packet");
    return { message, length: frame.length };
  },
};

export function mqttPool(port: number): Pool<Channel<Packet>> {
  const transport = tcp<Packet>({
    port,
    codec,
    heartbeat: {
      intervalMs: 30_000,
      timeoutMs: 10_000,
      message: { cmd: "pingreq" },
      isReply: ({ cmd }) => cmd === "pingresp",
    },
  });
  return new Pool(transport, {
    maxConnections: 4,
    async setup(channel, { signal }) {
      const reply = await channel.request(
        { cmd: "connect", clientId: crypto.randomUUID(), keepalive: 60 },
        { signal },
      );
      if (reply.cmd !== "connack" || reply.returnCode !== 0) {
        throw new Error("The broker refused the connection");
      }
    },
  });
}

/** Resolves once the broker has acknowledged the message. */
export function publish(
  pool: Pool<Channel<Packet>>,
  topic: string,
  payload: string,
): Promise<void> {
  return pool.use(async (channel) => {
    const reply = await channel.request({
      cmd: "publish",
      topic,
      payload,
      qos: 1,
      // A lease has one message in flight, so one id is enough.
      messageId: 1,
      dup: false,
      retain: false,
    });
    if (reply.cmd !== "puback") throw new Error(`Unexpected ${reply.cmd}`);
  });
}

if (import.meta.main) {
  await using pool = mqttPool(Number(Deno.args[0]));
  await publish(pool, "sensors/kitchen", "21.5");
  console.log("published");
}
