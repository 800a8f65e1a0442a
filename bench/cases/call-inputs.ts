import { rootCertificates } from 'node:tls';
import { gzipSync } from 'node:zlib';
import { LIMITS, MIB } from '../../shared/base/limits.ts';
import type { Call } from '../support/caller.ts';
import { times } from '../support/rig.ts';

// What the case `calls` sends. Each function gets the URL of a paused host.

const BATCH = 'POST /v1/batches';
const MANAGER = 'PUT /v1/managers/m';
const SCHEDULE = 'PUT /v1/schedules/s';
const IMPORT = 'POST /v1/jars/j/import';
const LARGE = 15e6;
const HAN = times(20_000, (n) => String.fromCodePoint(0x4e00 + n)).join('');

const named = (count: number, value: unknown): object => Object.fromEntries(times(count, (n) => [`x-${n}`, value]));
const repeated = (count: number, json: string): string => `[${`${json},`.repeat(count - 1)}${json}]`;
const withField = (url: string, field: string, json: string): string => `{"url":"${url}","${field}":${json}}`;
const urls = (url: string, count: number): string[] => times(count, (n) => `${url}/${n}`);
const origins = (count: number): string[] => times(count, (n) => `http://h${n}.localhost`);
const rules = (count: number): object[] => times(count, (n) => ({ hosts: `h${n}.localhost`, proxy: null }));
const records = (count: number): object[] => times(count, (n) => ({ id: n, name: `item ${n}`, at: [n, n] }));
const cookies = (count: number): object[] =>
  times(count, (n) => ({ name: `c${n}`, value: 'v'.repeat(32), domain: `h${n % 500}.localhost` }));
const cookiesTxt = (count: number): string =>
  times(count, (n) => `h${n % 500}.localhost\tFALSE\t/\tFALSE\t0\tc${n}\t${'v'.repeat(32)}`).join('\n');
const setCookies = (url: string, count: number): object => ({ url, setCookie: times(count, (n) => `c${n}=1; Path=/`) });
const jarOf = (count: number): Call => ({ route: 'PUT /v1/jars/j/cookies', body: cookiesTxt(count) });
const batchOf = (url: string, count: number): Call => ({ route: BATCH, body: urls(url, count).join('\n') });
const tableOf = (url: string, count: number): Call => ({
  route: BATCH,
  body: `id,name,url\n${times(count, (n) => `${n},"a, b",${url}/${n}`).join('\n')}`,
});
const sitemap = (url: string, count: number): string =>
  `<urlset>${times(count, (n) => `<url><loc>${url}/${n}</loc></url>`).join('\n')}</urlset>`;
const batchFile = (body: string | Buffer): Call => ({ route: BATCH, body });
const certificates = (bytes: number): string => {
  const [pem = ''] = rootCertificates.toSorted((a, b) => a.length - b.length);
  return `${pem}\n`.repeat(Math.floor(bytes / (pem.length + 1)));
};
const paddedAuthorities = (megabytes: number): string[] =>
  times(megabytes, (n) => `# ${'x'.repeat(1.04e6)}\n${rootCertificates[n]}`);
const once = (): Record<string, string> => ({ 'idempotency-key': crypto.randomUUID() });

/** Each route whose work a caller can make larger. `scale` is 1 or 10. */
export const SIZED_CALLS: Record<string, (url: string, scale: number) => Call> = {
  'a fetch: body': (url, scale) => ({ body: { url, body: 'x'.repeat(1e6 * scale) } }),
  'a fetch: bodyBase64': (url, scale) => ({ body: { url, bodyBase64: 'eHh4'.repeat(250_000 * scale) } }),
  'a fetch: json, with a key': (url, scale) => ({ body: { url, json: records(10_000 * scale) }, headers: once() }),
  'a fetch: form': (url, scale) => ({ body: { url, form: named(5000 * scale, 'a b') } }),
  'a fetch: multipart': (url, scale) => ({
    body: { url, multipart: times(100 * scale, () => ({ name: 'a', value: 'x'.repeat(1000) })) },
  }),
  'a fetch: headers': (url, scale) => ({ body: { url, headers: named(100 * scale, 'value') } }),
  'an upload': (_, scale) => ({ route: 'POST /v1/uploads', body: Buffer.alloc(5e6 * scale) }),
  'a batch: URLs': (url, scale) => batchOf(url, 1000 * scale),
  'a batch: JSON': (url, scale) => ({
    route: BATCH,
    body: { requests: urls(url, 1000 * scale).map((url) => ({ url, json: records(2) })) },
  }),
  'a batch: JSON Lines': (url, scale) => ({
    route: BATCH,
    body: `${JSON.stringify({ url, json: records(2) })}\n`.repeat(1000 * scale),
  }),
  'a batch: a table': (url, scale) => tableOf(url, 1000 * scale),
  'a batch: a sitemap': (url, scale) => batchFile(sitemap(url, 1000 * scale)),
  "a batch's results as CSV": (url, scale) => ({
    route: 'GET /v1/batches/:id/results?format=csv',
    after: tableOf(url, 500 * scale),
  }),
  "a batch's results": (url, scale) => ({ route: 'GET /v1/batches/:id/results', after: batchOf(url, 500 * scale) }),
  'canceling a batch': (url, scale) => ({ route: 'POST /v1/batches/:id/cancel', after: batchOf(url, 500 * scale) }),
  'retrying a batch': (url, scale) => ({ route: 'POST /v1/batches/:id/retry', after: batchOf(url, 500 * scale) }),
  'a page of fetches': (_, scale) => ({ route: `GET /v1/fetches?limit=${100 * scale}` }),
  'a page of the feed': (_, scale) => ({ route: `GET /v1/events?limit=${100 * scale}` }),
  'a manager': (_, scale) => ({
    route: MANAGER,
    body: { origins: origins(100 * scale), proxyRules: rules(100 * scale) },
  }),
  'patching a manager': (_, scale) => ({ route: 'PATCH /v1/managers/m', body: { headers: named(100 * scale, 'v') } }),
  'a schedule': (url, scale) => ({
    route: SCHEDULE,
    body: { cron: '@yearly', request: { url, json: records(10_000 * scale) } },
  }),
  "a jar's policy": (_, scale) => ({
    route: 'PUT /v1/jars/j',
    body: { maxCookies: LIMITS.jarCookies, blockDomains: times(100 * scale, (n) => `b${n}.localhost`) },
  }),
  'setting cookies': (url, scale) => ({ route: 'POST /v1/jars/j/cookies', body: setCookies(url, 100 * scale) }),
  'judging cookies': (url, scale) => ({ route: 'POST /v1/jars/j/validate', body: setCookies(url, 100 * scale) }),
  'replacing cookies': (_, scale) => jarOf(1000 * scale),
  'importing cookies': (_, scale) => ({ route: IMPORT, body: cookies(1000 * scale) }),
  'exporting cookies': (_, scale) => ({ route: 'GET /v1/jars/j/cookies', after: jarOf(1000 * scale) }),
};

/** The costliest calls that are accepted. */
export const AT_THE_LIMITS: Record<string, (url: string) => Call> = {
  '1,400,000 objects, with a key': (url) => ({
    body: withField(url, 'json', repeated(1.4e6, '{"a":1}')),
    headers: once(),
  }),
  '4,900,000 numbers': (url) => ({ body: withField(url, 'json', repeated(4.9e6, '1')) }),
  '240,000 field names, with a key': (url) => ({ body: { url, json: named(240_000, 1) }, headers: once() }),
  'a form of 99,000 fields': (url) => ({ body: { url, form: named(99_000, 'a b') } }),
  'a form value that is all escaped': (url) => ({ body: { url, form: { a: 'é &'.repeat(LARGE / 4) } } }),
  'base64 full of spaces': (url) => ({ body: { url, bodyBase64: 'e H h 4 '.repeat(LARGE / 8) } }),
  'a schedule of 1,400,000 objects': (url) => ({
    route: SCHEDULE,
    body: `{"cron":"@yearly","request":${withField(url, 'json', repeated(1.4e6, '{}'))}}`,
  }),
  'a schedule of 15 MB': (url) => ({
    route: SCHEDULE,
    body: { cron: '@yearly', request: { url, body: 'x'.repeat(LARGE) } },
  }),
  '1,000 proxy rules of 90 hosts': () => ({
    route: MANAGER,
    body: { proxyRules: times(1000, () => ({ hosts: times(90, (n) => `h${n}.localhost`), proxy: null })) },
  }),
  'a bundle of authorities': (url) => ({ body: { url, tls: { ca: rootCertificates.join('\n') } } }),
  'a request of 60 MB in a batch': (url) => ({ route: BATCH, body: [{ url, tls: { ca: paddedAuthorities(60) } }] }),
  '50,000 cookies': () => jarOf(LIMITS.jarCookies),
  'exporting them': () => ({ route: 'GET /v1/jars/j/cookies' }),
  '10,000 URLs with 1,000 headers': (url) => ({
    route: BATCH,
    body: { requests: urls(url, 10_000), defaults: { headers: named(1000, 'v') } },
  }),
  '60 MB of blank lines': (url) => ({ route: BATCH, body: url + '\n'.repeat(60e6) + url }),
  '100,000 requests in 60 MB': (url) => ({
    route: BATCH,
    body: { requests: urls(url, 100_000).map((url) => ({ url, headers: named(8, 'v'), body: 'x'.repeat(430) })) },
  }),
  'a table of 100,000 rows': (url) => tableOf(url, 100_000),
  'a table of 5,000,000 cells': (url) => batchFile(`${url}/a${',some text'.repeat(999)}\n`.repeat(5000)),
  'a row above 1,000,000 empty ones': (url) => batchFile(`id,url\n1,${url}\n${',\n'.repeat(1e6)}`),
  'a gzipped sitemap of 100,000 pages': (url) => batchFile(gzipSync(sitemap(url, 100_000))),
  '60 MB of lines full of objects': (url) => ({
    route: BATCH,
    body: `${withField(url, 'json', repeated(1e6, '{}'))}\n`.repeat(20),
  }),
};

const REFUSED: Record<string, (url: string) => Call> = {
  'a call of 17 MiB': (url) => ({ body: { url, body: 'x'.repeat(17 * MIB) } }),
  'a batch of 65 MiB': () => ({ route: BATCH, body: Buffer.alloc(65 * MIB, '\n') }),
  '200 MiB in gzip': () => ({ body: gzipSync(Buffer.alloc(200 * MIB)), headers: { 'content-encoding': 'gzip' } }),
  '16 MB of [': () => ({ body: '['.repeat(16e6) }),
  'the same as a batch': () => ({ route: BATCH, body: '['.repeat(16e6) }),
  'the same as a line of a batch': (url) => ({ route: BATCH, body: `${url}\n${'['.repeat(16e6)}` }),
  'the same as cookies': () => ({ route: IMPORT, body: '['.repeat(16e6) }),
  '5,000,000 objects': (url) => ({ body: withField(url, 'json', repeated(5e6, '{}')) }),
  '7,000,000 numbers': (url) => ({ body: withField(url, 'json', repeated(7e6, '1')) }),
  '1,000,000 field names': (url) => ({ body: { url, json: named(1e6, 1) } }),
  'a form field of 1,000,000 objects': (url) => ({ body: withField(url, 'form', `{"a":${repeated(1e6, '{}')}}`) }),
  'a long form name with many values': (url) => ({
    body: { url, form: { ['a'.repeat(MIB)]: times(90_000, () => 1) } },
  }),
  '90,000 unknown fields': (url) => ({ body: { url, ...named(90_000, 1) } }),
  '90,000 wrong tags': (url) => ({ body: { url, tags: times(90_000, () => '') } }),
  '90,000 empty parts': (url) => ({ body: { url, multipart: times(90_000, () => ({})) } }),
  '90,000 origins': () => ({ route: MANAGER, body: { origins: origins(90_000) } }),
  '90,000 empty proxy rules': () => ({ route: MANAGER, body: { proxyRules: times(90_000, () => ({})) } }),
  '1,000 rules of 90 wrong proxies': () => ({
    route: MANAGER,
    body: { proxyRules: times(1000, () => ({ proxy: times(90, () => 1) })) },
  }),
  '90,000 blocked domains': () => ({
    route: 'PUT /v1/jars/j',
    body: { blockDomains: times(90_000, (n) => `é${n}.b`) },
  }),
  '90,000 cookies to set': (url) => ({ route: 'POST /v1/jars/j/cookies', body: setCookies(url, 90_000) }),
  'a host rule of 1,000,000 objects': () => ({ route: 'PUT /v1/hosts/a.localhost', body: repeated(1e6, '{}') }),
  'a URL of 15 MB': (url) => ({ body: { url: `${url}/${'é'.repeat(LARGE / 2)}` } }),
  'a host name of 20,000 letters': () => ({ route: MANAGER, body: { origins: times(50, () => `http://${HAN}`) } }),
  "a part's name of 15 MB": (url) => ({ body: { url, multipart: [{ name: '"'.repeat(LARGE / 2), value: '' }] } }),
  'a header of 15 MB': (url) => ({ body: { url, headers: { a: 'x'.repeat(LARGE) } } }),
  'metadata of 15 MB': (url) => ({ body: { url, metadata: records(300_000) } }),
  'a fingerprint of 15 MB': () => ({
    route: 'POST /v1/fetches/f/answer',
    body: { acceptFingerprint: 'a'.repeat(LARGE) },
  }),
  '15 MB of certificates': (url) => ({ body: { url, tls: { ca: times(15, () => certificates(1e6)) } } }),
  'a manager of 15 MB': () => ({ route: MANAGER, body: { tls: { ca: times(15, () => certificates(1e6)) } } }),
  'a cron of 15 MB': (url) => ({ route: SCHEDULE, body: { cron: '1,'.repeat(LARGE / 2), request: { url } } }),
  'a time zone of 15 MB': (url) => ({
    route: SCHEDULE,
    body: { cron: '@daily', timeZone: 'a'.repeat(LARGE), request: { url } },
  }),
  '1,000,000 URLs': (url) => batchOf(url, 1e6),
  'a table of 1,000,000 rows': (url) => tableOf(url, 1e6),
  'a cell of 60 MB': (url) => batchFile(`url,note\n${url},${'x'.repeat(60e6)}`),
  'a quote that is open for 60 MB': (url) => batchFile(`url,note\n${url},"${`x\n${url},`.repeat(2e6)}`),
  'a table of 100,000 columns': (url) => batchFile(`url${',n'.repeat(1e5)}\n${url}${',1'.repeat(1e5)}`),
  '60 MB of commas': () => batchFile(Buffer.alloc(60e6, ',')),
  '60 MB of empty rows between two': (url) => batchFile(`id,url\n1,${url}\n${',\n'.repeat(30e6)}2,${url}`),
  'a sitemap of 1,000,000 pages': (url) => batchFile(sitemap(url, 1e6)),
  'a gzip file of 10 GiB': () => batchFile(Buffer.concat(Array(1024).fill(gzipSync(Buffer.alloc(10 * MIB))))),
  'XML nested 20,000,000 deep': () => batchFile(`<urlset><url>${'<a>'.repeat(20e6)}`),
  'a location of 10,000,000 entities': (url) => batchFile(sitemap(`${url}/${'&amp;'.repeat(10e6)}`, 1)),
  '100,000 wrong URLs': () => batchOf('http://:', 100_000),
  '10,000 URLs with 2,000 headers': (url) => ({
    route: BATCH,
    body: { requests: urls(url, 10_000), defaults: { headers: named(2000, 'v') } },
  }),
  '100,000 URLs with 60 kB of metadata': (url) => ({
    route: BATCH,
    body: { requests: urls(url, 100_000), defaults: { metadata: 'x'.repeat(60_000) } },
  }),
  '200,000 cookies': () => ({ route: IMPORT, body: cookiesTxt(200_000) }),
  '1,000,000 empty cookies': () => ({ route: IMPORT, body: repeated(1e6, '{}') }),
};

export const PAST_THE_LIMITS = Object.fromEntries(
  Object.entries(REFUSED).map(([name, make]) => [name, (url: string): Call => ({ ...make(url), expect: [400, 413] })]),
);
