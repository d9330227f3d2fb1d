import { assertEquals, assertThrows } from "@std/assert";
import { withLocalPort } from "../../../tcp/client_suite/local_address.ts";
import { reply, type Suite } from "./rig.ts";

export function localAddressTests({ test, rig, http1 }: Suite): void {
  const localAddress = "127.0.0.2";

  test("a request comes from the local address and port that were asked for", () =>
    withLocalPort(async (localPort) => {
      await using r = await rig({
        transport: { localAddress, localPort },
        async script(peer) {
          const { remoteAddress, remotePort } = peer.socket;
          await peer.answer(reply(`${remoteAddress} ${remotePort}`));
        },
      });
      assertEquals(await r.text(), `${localAddress} ${localPort}`);
    }));

  test("a Unix socket takes no local address", () => {
    const create = () => http1({ socketPath: "none.sock", localAddress });
    assertThrows(create, TypeError, "cannot go with localAddress");
  });
}
