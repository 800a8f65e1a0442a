import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findRedis } from '../../cli/dev/redis-binary.ts';
import { issue } from './certificates.js';

/** Gets Redis once, and makes a certificate authority that every process of the run trusts. */
export default async function setUp() {
  await findRedis(console.log);
  const folder = mkdtempSync(join(tmpdir(), 'fetchyard-test-'));
  const authority = await issue({ name: 'Trusted test CA', ca: true });
  writeFileSync(join(folder, 'ca.pem'), authority.cert);
  process.env.NODE_EXTRA_CA_CERTS = join(folder, 'ca.pem');
  process.env.TEST_AUTHORITY = JSON.stringify(authority);
  process.env.TEST_FOLDER = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}
