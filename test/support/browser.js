import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { debianPrograms } from '../../bench/support/debian.ts';
import { defer, temporaryFolder } from './resources.js';

async function findChromium() {
  const folders = process.env.PATH.split(delimiter);
  const installed = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const path = process.env.CHROMIUM ?? installed.find(existsSync);
  if (path) return { path };
  const { folder, program } = await debianPrograms(['chromium', 'fonts-dejavu-core']);
  const unpacked = program('usr/lib/chromium/chromium');
  // PulseAudio and fontconfig look for their own files where the packages would have been installed.
  const libraries = unpacked.env.LD_LIBRARY_PATH.split(':').flatMap((each) => [each, join(each, 'pulseaudio')]);
  const fonts = join(temporaryFolder(), 'fonts.conf');
  writeFileSync(
    fonts,
    `<fontconfig><dir>${folder}/usr/share/fonts</dir><cachedir>${folder}/font-cache</cachedir></fontconfig>`,
  );
  return { ...unpacked, env: { ...unpacked.env, LD_LIBRARY_PATH: libraries.join(':'), FONTCONFIG_FILE: fonts } };
}

/** Returns a function that opens a page. A page logs its script errors and policy violations in `complaints`. */
export async function startBrowser() {
  const { path, env } = await findChromium();
  const args = [
    '--disable-background-networking',
    '--disable-quic',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  const browser = await chromium.launch({ executablePath: path, env, args });
  defer(() => browser.close());
  return async (url, options) => {
    const page = await browser.newPage({ locale: 'en-US', ...options });
    defer(() => page.close());
    const complaints = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => /Content Security Policy/i.test(message.text()) && complaints.push(message.text()));
    page.on(
      'request',
      (request) =>
        request.url().startsWith('http') &&
        new URL(request.url()).origin !== new URL(url).origin &&
        complaints.push(request.url()),
    );
    page.on('dialog', (dialog) => (dialog.type() === 'confirm' ? dialog.accept() : complaints.push(dialog.message())));
    await page.goto(url);
    return Object.assign(page, { complaints });
  };
}
