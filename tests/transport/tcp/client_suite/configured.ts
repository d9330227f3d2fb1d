import {
  type Channel,
  type ChannelOptions,
  lines,
  type PoolOptions,
} from "../../../../mod.ts";
import type { Handler } from "../../../support/servers.ts";
import { rig, type Tcp } from "./rig.ts";

/** A rig of lines, whose transport has more options. */
export function configured(
  tcp: Tcp,
  options: ChannelOptions<string>,
  handler?: Handler,
  poolOptions?: PoolOptions<Channel<string>>,
) {
  const withOptions =
    ((base: object) => tcp({ port: 0, ...base, ...options })) as Tcp;
  return rig(withOptions, lines({ maxLength: Infinity }), handler, poolOptions);
}
