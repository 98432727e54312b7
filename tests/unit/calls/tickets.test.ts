import { expect, test, vi } from "vitest";
import { createPageConnections } from "../../../src/background/ports/page-connection.ts";
import { createSleepingPages } from "../../../src/background/ports/sleeping-pages.ts";
import { DIRECT_OFFER, DIRECT_SWITCH } from "../../../src/shared/messages.ts";
import { author } from "../../../rig/events.ts";
import { settle, startHost } from "./host.ts";

test("only an allowed page gets a ticket, and a channel is taken only with it, once", async () => {
  const host = await startHost();
  await (await host.allowed("https://app.example")).db.add(author("a").sign());
  await host.worker.sites.set({ origin: "https://blocked.example" }, { type: "events" }, "blocked");
  const { engine, access } = host.worker;
  const sleeping = createSleepingPages(host.platform, async () => {});
  const connections = createPageConnections({
    clock: host.clock,
    serve: engine.serve,
    access,
    sleeping,
    hasDirectChannels: true,
    onTraffic() {},
  });
  async function busyPage(origin: string) {
    const heard: string[] = [];
    let send!: (piece: string) => void;
    connections.open({
      name: `page:${origin}`,
      sender: { origin, frameId: 0, tab: { id: 1 } },
      postMessage: (piece) => heard.push(piece),
      onMessage: { addListener: (listener) => (send = listener) },
      onDisconnect: { addListener() {} },
    } as never);
    send(`[[1,"count",[{}]],[2,"count",[{}]]]`);
    await vi.waitFor(() => expect(heard.join()).toContain(`[2,"result"`));
    return { heard, send, ticket: heard.find((piece) => piece.startsWith(DIRECT_OFFER))?.slice(DIRECT_OFFER.length) };
  }
  expect((await busyPage("https://blocked.example")).ticket).toBeUndefined();
  const { send, ticket } = await busyPage("https://app.example");
  const channels = [undefined, "a guess", ticket, ticket].map((given) => {
    const channel = { postMessage: vi.fn() };
    connections.redeem(given, channel as never);
    return channel;
  });
  send(DIRECT_SWITCH);
  send(`[[3,"count",[{}]]]`);
  await settle();
  expect(channels.map(({ postMessage }) => postMessage.mock.calls.flat())).toEqual([[], [], [`[[3,"result",1]]`], []]);
});
