import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import S3rver from 's3rver';
import { defer, temporaryFolder } from './resources.js';

/** A real S3 server with one bucket, and the variables that point at it. */
export async function startS3() {
  const directory = temporaryFolder();
  mkdirSync(join(directory, 'yard'));
  const server = new S3rver({ address: '127.0.0.1', port: 0, directory, silent: true });
  const { port } = await server.run();
  defer(() => {
    server.httpServer.closeAllConnections();
    return server.close();
  });
  return {
    port,
    env: {
      FETCHYARD_S3_URL: `http://127.0.0.1:${port}/yard/fetchyard`,
      FETCHYARD_S3_ACCESS_KEY: 'S3RVER',
      FETCHYARD_S3_SECRET_KEY: 'S3RVER',
    },
    parts: () =>
      readdirSync(directory, { recursive: true })
        .filter((path) => /bodies.*_object$/.test(path))
        .map((path) => join(directory, path)),
  };
}
