import { connect, createServer } from 'node:net';
import { listenOnLoopback } from './resources.js';

/** A TCP relay to a loopback port that a test can break. */
export async function startLink(port) {
  const link = { silent: false, dropReplyTo: undefined, dropped: 0, breakAfterBytes: Number.POSITIVE_INFINITY };
  const server = await listenOnLoopback(
    createServer({ noDelay: true }, (near) => {
      const far = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => {});
      let allowed = link.breakAfterBytes;
      near
        .on('close', () => far.destroy())
        .on('data', (bytes) => {
          if (link.silent) return;
          if (link.dropReplyTo?.test(bytes.toString('latin1'))) {
            link.dropReplyTo = undefined;
            allowed = 0;
          }
          far.write(bytes);
        });
      far
        .on('close', () => near.destroy())
        .on('data', (bytes) => {
          if (link.silent || allowed < 0) return;
          if (bytes.length > allowed) {
            link.dropped++;
            near.write(bytes.subarray(0, allowed), () => near.destroy());
          } else near.write(bytes);
          allowed -= bytes.length;
        });
    }),
  );
  return Object.assign(link, {
    port: server.port,
    /** Swallows all traffic without closing anything, as a broken network does. */
    cut: () => {
      link.silent = true;
    },
    mend: () => {
      link.silent = false;
      for (const socket of server.sockets) socket.destroy();
    },
  });
}
