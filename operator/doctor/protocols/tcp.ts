// A service of any other kind. Nothing is asked of it, so there is only its handshake, or what it says unasked.
import { unmeasured } from "../wire";
import { type Open, startingWith } from "./client";
import { type Channel, handshakeOf, largeHello, openChannel } from "./tls";

export const open: Open = async (line, target, tls) => {
  const reopen = (): Promise<Channel> => openChannel(line, target, tls);
  const first = await reopen();
  if (tls)
    return { steps: first.steps, large: handshakeOf(first, reopen), upload: () => largeHello(line, target) };

  const next = startingWith(first, reopen);
  const banner = {
    name: "BANNER",
    async ask() {
      const { wire } = await next();
      await wire.listen(Infinity, line.momentMs);
      wire.untouched = false;
      return { ...unmeasured({ outcome: "ok" }), bytes: wire.bytesRead };
    },
  };
  return { steps: first.steps, large: [banner] };
};
