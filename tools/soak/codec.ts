// Apart from payload.ts, so that the proxies' thread need not load the library.
import { lines } from "../../mod.ts";
import { MAX_PAYLOAD_BYTES } from "./payload.ts";

export const CODEC = lines({ maxLength: MAX_PAYLOAD_BYTES });
