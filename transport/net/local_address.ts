import { integer, type Rules, typed } from "../../internal/check.ts";
import { isIp } from "./ip.ts";

/** Where a TCP connection comes from. A Worker cannot choose. */
export interface LocalAddressOptions {
  /** The IP address to connect from. It also chooses between IPv4 and IPv6. */
  localAddress?: string;
  /**
   * The port to connect from. Only one connection to a peer can have it, and the
   * system may hold it for a while after a close.
   * @default {0}
   */
  localPort?: number;
}

export const LOCAL_ADDRESS_RULES: Rules<LocalAddressOptions> = {
  localAddress: typed("string", "an IP address", isIp),
  localPort: integer(0, 65_535),
};
