import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { startOrigin } from '../support/origin.js';
import { launch, ROOT, whenReady } from '../support/processes.js';
import { temporaryFolder } from '../support/resources.js';

// Installing is the one thing here that leaves the machine, for the npm registry.

// Without what the npm that runs these tests tells its scripts about this project.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_ENV$|FETCHYARD_)/.test(name),
  ),
);
const run = (cwd, command, ...args) =>
  promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 24 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });

async function projectWith(...packages) {
  const project = temporaryFolder();
  writeFileSync(join(project, 'package.json'), '{"private": true, "type": "module"}');
  await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages);
  return project;
}

const SOURCES = {
  'npm pack': async () => {
    const folder = temporaryFolder();
    await run(ROOT, 'npm', 'pack', '--pack-destination', folder);
    return join(folder, readdirSync(folder)[0]);
  },
  'a git URL': () => `git+file://${ROOT}`,
};

const PROGRAM = `
import { Fetchyard, type FetchState } from 'fetchyard/client';
import type { Plugin } from 'fetchyard/plugin';

export const plugin: Plugin = { name: 'typed' };
const [url, site = ''] = process.argv.slice(2);
const yard = new Fetchyard({ url });
const state: FetchState = (await yard.run({ url: site, retry: { attempts: 1 } })).state;
console.log(state, await (await yard.fetch(site)).text());
// @ts-expect-error: a misspelt field must not compile
export const wrong = () => yard.submit({ url: site, jarr: 'a' });
`;

test.for(Object.keys(SOURCES))(
  'installed from %s, it runs the main job, serves its pages, and has types',
  async (source) => {
    const { devDependencies } = JSON.parse(readFileSync(`${ROOT}package.json`));
    const project = await projectWith(await SOURCES[source](), `@types/node@${devDependencies['@types/node']}`);
    const site = await startOrigin(() => 'hello');
    expect((await run(project, 'npx', '--no', '--', 'fetchyard', '--version')).stdout).toMatch(/^\d+\.\d+/);
    const installed = join(project, 'node_modules/fetchyard/');
    const docsIn = (root) => readdirSync(`${root}docs`, { recursive: true }).sort();
    expect(docsIn(installed)).toEqual(docsIn(ROOT));
    await launch(process.execPath, [`${installed}dist/examples/quickstart/serve.js`, '--port', '0']).prints(
      /is at http/,
    );

    const { api } = await whenReady(
      launch(join(project, 'node_modules/.bin/fetchyard'), ['dev', '--port', '0', '--data-dir', temporaryFolder()]),
    );

    writeFileSync(join(project, 'main.ts'), PROGRAM);
    await run(
      project,
      `${ROOT}node_modules/.bin/tsc`,
      '--strict',
      '--module',
      'nodenext',
      '--types',
      'node',
      'main.ts',
    );
    expect((await run(project, process.execPath, 'main.js', api.url, site.url)).stdout).toBe('finished hello\n');
    for (const page of ['/', '/docs']) {
      const [, script] = /src="\.(\/assets\/[^"]+)"/.exec(await api.read(page));
      expect((await api.get(script)).headers['content-type']).toContain('javascript');
    }
  },
);

test('the main job works on the Node LTS of the Docker image', async () => {
  const [, major] = /FROM node:(\d+)/.exec(readFileSync(`${ROOT}Dockerfile`, 'utf8'));
  const name = `node-${process.platform}-${process.arch}`;
  const node = join(await projectWith(`${name}@${major}`), 'node_modules', name, 'bin/node');

  expect((await run(ROOT, node, '--version')).stdout).toMatch(`v${major}.`);
  expect((await run(ROOT, node, 'dist/examples/demo/main.js')).stdout).toContain('300 of 300');
  await run(
    ROOT,
    node,
    'node_modules/vitest/vitest.mjs',
    'run',
    'fleet/limits',
    'worker/servers',
    'worker/tls',
    'worker/http2',
  );
});
