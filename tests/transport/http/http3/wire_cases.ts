// Run by wire_test.ts.
import "./wire/connecting.ts";
import "./wire/limits.ts";
import "./wire/resends.ts";
import "./wire/streams.ts";
import "./wire/uploads.ts";
