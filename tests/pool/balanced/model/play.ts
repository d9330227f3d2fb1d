import { Clock } from "../../model/clock.ts";
import { rulesOf } from "./rules.ts";
import { Dice, KEYS, scenarioOf } from "./scenario.ts";
import { World } from "./world.ts";

const MOVES = 60;

/** Plays one seed: trouble, then a recovery, then the close. */
export async function play(seed: number): Promise<void> {
  using clock = new Clock(seed);
  const dice = new Dice(seed);
  const world = new World(scenarioOf(dice), dice, clock);
  world.afterEachTurn = rulesOf(world);
  try {
    for (let i = 0; i < MOVES; i++) {
      move(world);
      if (dice.chance(0.3)) continue;
      await world.pass(dice.pick(0, 0, 1, 10, 100, 300, 1200, 4000));
      if (i === MOVES / 2 && dice.chance(0.5)) await world.pass(12_000);
    }
    if (!world.scenario.closesEarly) await recover(world);
    await close(world);
  } catch (cause) {
    const story = [JSON.stringify(world.scenario), ...world.log].join("\n");
    const hint = Deno.env.has("MODEL_SEED")
      ? `${story}\n${JSON.stringify(world.pool.endpoints())}`
      : `MODEL_SEED=${seed} tells its story.`;
    throw new Error(`${cause}\nIt failed after ${seed} tests. ${hint}`, {
      cause,
    });
  }
}

function move(world: World): void {
  const { dice } = world;
  const server = world.servers.get(dice.pick(...KEYS))!;
  const changeMode = () => {
    server.mode = dice.pick("up", "up", "refusing", "silent", "slow", "sick");
    server.modeSince = world.clock.now;
    world.note(`${server.key} is ${server.mode}`);
  };
  const changeList = () => {
    if (!world.scenario.isDiscovered) return;
    world.list = dice.list();
    world.registry = dice.chance(0.7)
      ? "up"
      : dice.pick("failing", "empty", "silent", "slow");
    world.note(`the list is ${world.list}, and ${world.registry}`);
  };
  const ask = () => world.ask();
  const release = () => world.release();
  const rare = dice.pick(
    () => world.abort(),
    () => world.warmup(),
    () => dice.pick(...server.open)?.evict(),
  );
  dice.pick(
    ask,
    ask,
    ask,
    ask,
    release,
    release,
    changeMode,
    changeMode,
    changeList,
    rare,
  )();
}

async function releaseAll(world: World): Promise<void> {
  while (world.waiting.length + world.holding.length + world.awaited > 0) {
    for (const caller of world.holding) caller.finish!();
    await world.pass(500);
    world.expect(world.clock.now < 600_000, "every wait ends", world.awaited);
  }
}

/** Once all is well again, every endpoint returns, and every slot can be had. */
async function recover(world: World): Promise<void> {
  const { options } = world.scenario;
  const { strategy, maxConnections, maxTotalConnections } = options;
  world.note("all is well");
  world.isCalm = true;
  world.registry = "up";
  for (const server of world.servers.values()) {
    if (server.mode !== "up") server.modeSince = world.clock.now;
    server.mode = "up";
  }
  await releaseAll(world);
  await world.pass(options.connectTimeoutMs + options.maxEjectMs);
  const endpoints = strategy === "failover" ? 1 : world.list.length;
  const slots = Math.min(endpoints * maxConnections, maxTotalConnections);
  const callers = slots * options.maxLeasesPerConnection;
  // The first round holds the trials, and the slow start follows it.
  for (const isLast of [false, true]) {
    for (let i = 0; i < callers; i++) {
      world.ask();
      await world.pass(10);
    }
    await world.pass(1000);
    const isFull = world.holding.length === callers ||
      world.pool.stats().leased >= slots;
    world.expect(!isLast || isFull, "no slot is lost", `${callers} callers`);
    await releaseAll(world);
    await world.pass(5000);
  }
  const keys = `${world.pool.endpoints().map(({ key }) => key)}`;
  world.expect(keys === `${world.list}`, "the list is followed", keys);
}

async function close(world: World): Promise<void> {
  world.close();
  await world.pass(5100);
  const { awaited, waiting, pool, clock } = world;
  const left = [waiting, pool.endpoints(), clock.poolTimers];
  world.expect(awaited === 0, "a close ends after its grace", awaited);
  world.expect(
    left.flat().length === 0,
    "a closed pool leaves no waiter, endpoint or timer",
    left.map(({ length }) => length),
  );
  await world.pass(0);
}
