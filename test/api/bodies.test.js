import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { redirect, startOrigin, startRawOrigin } from '../support/origin.js';
import { launch, MAIN, whenReady } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { latch, temporaryFolder } from '../support/resources.js';
import { bodyFiles, startService } from '../support/service.js';

const yard = await startService();
const big = randomBytes(1_000_000);

async function follow({ id }) {
  const { statusCode, body } = await yard.open('GET', `/v1/fetches/${id}/body?follow=true`);
  const follower = { statusCode, bytes: Buffer.alloc(0) };
  follower.outcome = (async () => {
    for await (const chunk of body) follower.bytes = Buffer.concat([follower.bytes, chunk]);
  })().then(
    () => 'whole',
    () => 'broken',
  );
  return follower;
}

describe('downloads', () => {
  test.for([1000, 1_000_000])('a body of %i bytes is served whole and by range', async (size) => {
    const body = big.subarray(0, size);
    const { response } = await yard.fetch({ url: (await startOrigin(() => body)).url });
    const get = (range, headers) => yard.get(response.bodyUrl, { range, ...headers });

    for (const [range, start, end] of [
      ['bytes=17-499', 17, 500],
      ['bytes=900-', 900, size],
      ['bytes=-33', size - 33, size],
      ['bytes=-9999999', 0, size],
      ['bytes=5-9999999', 5, size],
    ]) {
      const part = await get(range);
      expect([part.status, part.headers['content-range']]).toEqual([206, `bytes ${start}-${end - 1}/${size}`]);
      expect(part.bytes.equals(body.subarray(start, end))).toBe(true);
    }
    expect(await get(`bytes=${size}-`)).toMatchObject({ status: 416, headers: { 'content-range': `bytes */${size}` } });
    for (const whole of [await get(), await get('bytes=0-1,5-6'), await get('bytes=0-1', { 'if-range': '"other"' })]) {
      expect([whole.status, whole.bytes.equals(body)]).toEqual([200, true]);
    }
    expect((await yard.call('HEAD', response.bodyUrl)).headers['content-length']).toBe(`${size}`);
  });

  test('a fetched page is never rendered as a page of this origin', async () => {
    const site = await startOrigin(() => ({
      headers: { 'content-type': 'text/html', 'set-cookie': 'a=1' },
      body: '<script></script>',
    }));

    const { headers } = await yard.get((await yard.fetch({ url: site.url })).response.bodyUrl);

    expect(headers).toMatchObject({
      'content-type': 'text/html',
      'content-disposition': 'attachment',
      'content-security-policy': expect.stringContaining('sandbox'),
      'x-content-type-options': 'nosniff',
    });
    expect(headers).not.toHaveProperty('set-cookie');
  });

  test.for([100, 1_000_000])('a follower of %i bytes gets the first before the download ends', async (size) => {
    const body = big.subarray(0, size);
    const finish = latch();
    const site = await startOrigin((_, response) => {
      response.writeHead(200, { 'content-length': size }).write(body.subarray(0, size / 2));
      return finish.then(() => body.subarray(size / 2));
    });
    const fetch = await yard.submit({ url: site.url });

    const follower = await follow(fetch);
    await expect.poll(() => follower.bytes.length).toBe(size / 2);
    expect((await yard.get(`/v1/fetches/${fetch.id}/body`)).body.code).toBe('not_ended');
    finish.open();

    expect(await follower.outcome).toBe('whole');
    expect(follower.bytes.equals(body)).toBe(true);
    const progress = (await yard.events(fetch)).filter(({ type }) => type === 'download_progress');
    expect(progress.map(({ data }) => data)).toEqual([{ received: size, total: size }]);
  });

  test.for([
    ['fails', 1],
    ['restarts', 2],
  ])('a follower of a download that %s gets a broken stream, never a spliced one', async ([, attempts]) => {
    const drop = latch();
    const site = await startOrigin((_, response) => {
      if (site.requests.length > 1) return Buffer.alloc(300_000, 'b');
      response.write(Buffer.alloc(100_000, 'a'));
      drop.then(() => response.destroy());
    });
    const fetch = await yard.submit({ url: site.url, retry: { attempts, backoffMs: 0 } });
    const follower = await follow(fetch);
    await expect.poll(() => follower.bytes.length).toBe(100_000);

    drop.open();

    expect(await follower.outcome).toBe('broken');
    expect(follower.bytes.includes('b')).toBe(false);
    expect((await yard.ended(fetch)).response?.size).toBe(attempts === 2 ? 300_000 : undefined);
  });

  test('following a fetch that ends quickly gives its body, or says that it has none', async () => {
    const quick = await yard.submit({ url: (await startOrigin()).url, delayMs: 100 });
    const failing = await yard.submit({ url: (await startRawOrigin('nonsense')).url, delayMs: 100 });
    const followed = ({ id }) => yard.get(`/v1/fetches/${id}/body?follow=true`);

    expect(await Promise.all([quick, failing].map(followed))).toMatchObject([
      { body: 'ok' },
      { status: 404, body: { code: 'no_body' } },
    ]);
  });

  test('maxBytes counts decoded bytes, stops the transfer and leaves no file', async () => {
    const own = await startService();
    const bomb = gzipSync(Buffer.alloc(50_000_000));
    const site = await startOrigin(({ path }, response) => {
      if (path === '/exact') return big;
      if (path === '/declared') response.writeHead(200, { 'content-length': 1_000_001 }).flushHeaders();
      else if (path === '/bomb') response.writeHead(200, { 'content-encoding': 'gzip' }).write(bomb);
      else response.write(Buffer.alloc(3_000_000));
    });

    for (const path of ['/declared', '/bomb', '/endless']) {
      expect(await own.fetch({ url: site.url + path, maxBytes: 1_000_000 })).toMatchObject({
        error: { code: 'response_too_large' },
        attempts: [{}],
      });
    }

    await expect.poll(() => site.inFlight).toBe(0);
    expect(own.files()).toEqual([]);
    expect((await own.fetch({ url: `${site.url}/exact`, maxBytes: 1_000_000 })).state).toBe('finished');
  });

  test('a disk that takes no more fails that fetch or upload clearly, and leaves no partial file', async () => {
    const dataDir = temporaryFolder();
    const command = [
      process.execPath,
      MAIN,
      'dev',
      '--port',
      '0',
      '--data-dir',
      dataDir,
      '--redis-url',
      (await startRedis()).url,
    ];
    // A limit on file size is the full disk that can be had without root.
    const { api } = await whenReady(launch('sh', ['-c', 'ulimit -f 400; exec "$@"', 'sh', ...command]));
    const site = await startOrigin(({ path }) => (path === '/big' ? big : 'small'));

    const fetch = await api.fetch({ url: `${site.url}/big` });
    const upload = await api.post('/v1/uploads', big);

    expect(fetch.error).toMatchObject({ code: 'storage_failed', message: expect.stringContaining('disk is full') });
    expect(upload).toMatchObject({ status: 507, body: { code: 'storage_failed' } });
    expect(bodyFiles(dataDir)).toEqual([]);
    expect((await api.fetch({ url: site.url })).state).toBe('finished');
  });
});

describe('uploads', () => {
  const upload = async (bytes, headers) => (await yard.post('/v1/uploads', bytes, headers)).body.id;

  test('an upload is sent with its length and type, and again for a 307 and a retry', async () => {
    const site = await startOrigin(({ path }) =>
      path === '/' ? redirect('/there', 307) : { status: site.requests.length === 2 ? 500 : 200 },
    );
    const id = await upload(Readable.from([big.subarray(0, 7), big.subarray(7)]), { 'content-type': 'video/mp4' });

    const fetch = await yard.fetch({ url: site.url, method: 'PUT', upload: id, retry: { backoffMs: 1 } });

    expect([fetch.state, site.paths()]).toEqual(['finished', ['/', '/there', '/there']]);
    for (const { bytes, headers } of site.requests) {
      expect([bytes.equals(big), headers['content-type'], headers['content-length']]).toEqual([
        true,
        'video/mp4',
        '1000000',
      ]);
    }
    const progress = (await yard.events(fetch)).filter(({ type }) => type === 'upload_progress');
    expect(progress.map(({ data }) => data)).toEqual([{ sent: 1_000_000, total: 1_000_000 }]);
  });

  test('multipart joins values, bytes and uploads, and keeps odd names as text', async () => {
    const site = await startOrigin();
    const multipart = [
      { name: 'title', value: 'héllo\r\n--' },
      { name: 'a"\r\nb', base64: 'AP8=', filename: 'ü "x".bin', contentType: 'image/png' },
      { name: 'file', upload: await upload(big) },
      { name: 'empty', upload: await upload(Buffer.alloc(0)), filename: 'e' },
    ];

    await yard.fetch({ url: site.url, multipart, headers: { 'Content-Type': 'multipart/form-data' } });

    const [{ bytes, headers }] = site.requests;
    const form = await new Response(bytes, { headers: { 'content-type': headers['content-type'] } }).formData();
    expect(form.get('title')).toBe('héllo\r\n--');
    expect(form.get('a"\r\nb')).toMatchObject({ name: 'ü "x".bin', type: 'image/png', size: 2 });
    expect(Buffer.from(await form.get('file').arrayBuffer()).equals(big)).toBe(true);
    expect(form.get('empty').size).toBe(0);
  });

  test('an answer that comes before the upload has ended is the result', async () => {
    const site = await startRawOrigin((socket) =>
      socket.pause().write('HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno'),
    );

    const fetch = await yard.once({ url: site.url, upload: await upload(Buffer.alloc(30_000_000)) });

    expect(fetch.response).toMatchObject({ status: 413, text: 'no' });
  });

  test('one that is too large or is broken off leaves nothing', async () => {
    const own = await startService({ maxBodyBytes: '500KiB' });
    for (const body of [big, Readable.from([big])]) expect((await own.post('/v1/uploads', body)).status).toBe(413);

    const broken = new Readable({ read() {} });
    broken.push(big.subarray(0, 1000));
    const sending = own.post('/v1/uploads', broken).catch(() => 'broken');
    await expect.poll(() => own.files().length).toBe(1);
    broken.destroy(new Error('gone'));

    expect(await sending).toBe('broken');
    await expect.poll(own.files).toEqual([]);
    await expect.poll(own.redis.dataKeys).toEqual([]);
  });

  test('an unused upload expires, but one stays while a fetch needs it', async () => {
    const own = await startService({ retention: '1s' });
    const site = await startOrigin();
    const needed = (await own.post('/v1/uploads', big)).body.id;
    await own.submit({ url: site.url, upload: needed, delayMs: 3000 });
    await own.post('/v1/uploads', big);

    await expect.poll(() => site.requests.length).toBe(1);

    expect(site.requests[0].bytes.equals(big)).toBe(true);
    await expect.poll(own.files).toEqual([]);
  });
});
