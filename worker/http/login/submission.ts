import { randomBytes } from 'node:crypto';
import { labelToName } from '@exodus/bytes/encoding.js';
import { percentEncodeAfterEncoding } from '@exodus/bytes/whatwg.js';
import { LIMITS, MIB } from '../../../shared/base/limits.ts';
import { percentDecode } from '../../../shared/http/rules.ts';
import { parseUrl } from '../../../shared/http/written-url.ts';
import { encodeForm } from '../../../shared/requests/form.ts';
import type { Form } from '../../../shared/schemas/form.ts';
import type { HeaderSettings } from '../../../shared/schemas/headers.ts';
import type { Login } from '../../../shared/schemas/login.ts';
import { urlLengthProblem } from '../../../shared/schemas/values.ts';
import { FetchError } from '../errors.ts';
import { type Entry, entriesOf, submitterOf } from './entries.ts';
import type { Page, PageForm } from './page.ts';

/** The request that carries the password. */
export interface Submission {
  url: string;
  method: string;
  headers: HeaderSettings;
  /** Its body. */
  base64?: string;
  /** What may be wrong with it, for when it is refused. */
  doubt?: string;
}

const URLENCODED = 'application/x-www-form-urlencoded';
/** What the URL standard escapes in a form, beside all that is not printable ASCII. */
const ESCAPED = ' !"#$%&\'()+,/:;<=>?@[\\]^`{|}~';

export function directSubmission({ url, form, json }: Login): Submission {
  const [type, bytes] = form ? [URLENCODED, encodeForm(form)] : ['application/json', Buffer.from(JSON.stringify(json))];
  return { url, method: 'POST', headers: { 'Content-Type': type }, base64: bytes.toString('base64') };
}

/** What a browser sends for a form (HTML, 4.10.22.3). */
export function formSubmission(page: Page & { url: URL }, form: PageForm, given: Form): Submission {
  const button = submitterOf(form, given)?.attributes;
  const setting = (name: string): string => button?.[`form${name}`] ?? form.attributes[name] ?? '';
  const base = resolve(page.baseHref ?? '', page.url) ?? page.url;
  const url = setting('action') ? resolve(setting('action'), base) : parseUrl(page.url.href);
  if (!url) throw new FetchError('authentication_required', "The login form's action is not a valid URL");

  const encoding = encodingOf(form, page);
  const entries = entriesOf(form, given, encoding);
  const encode = (text: string): string => percentEncodeAfterEncoding(encoding, text, ESCAPED, true);
  const query = entries.map(({ name, value }) => `${encode(name)}=${encode(value)}`).join('&');
  const referer = page.url.href.split('#')[0] ?? '';
  if (setting('method').toLowerCase() !== 'post') {
    url.search = query;
    if (url.href.length > LIMITS.urlLength) throw tooLarge(`a URL of ${LIMITS.urlLength} characters`);
    return { url: url.href, method: 'GET', headers: { Referer: referer } };
  }
  const isMultipart = setting('enctype').toLowerCase() === 'multipart/form-data';
  const [type, bytes] = isMultipart ? multipart(entries, encoding) : [URLENCODED, Buffer.from(query)];
  if (bytes.length > LIMITS.loginFormBytes) throw tooLarge(`${LIMITS.loginFormBytes / MIB} MiB`);
  const headers = { 'Content-Type': type, Origin: page.url.origin, Referer: referer };
  return { url: url.href, method: 'POST', headers, base64: bytes.toString('base64') };
}

function tooLarge(limit: string): FetchError {
  return new FetchError('authentication_required', `The login form's fields come to more than ${limit}`);
}

function resolve(text: string, base: URL): URL | undefined {
  return !urlLengthProblem(`${base.protocol}${text}`) && URL.canParse(text, base.href)
    ? parseUrl(text, base.href)
    : undefined;
}

function encodingOf({ attributes }: PageForm, page: Page): string {
  const labels = attributes['accept-charset']?.split(/[\s,]+/) ?? [page.encoding];
  const name = labels.map(labelToName).find(Boolean) ?? 'UTF-8';
  return /^(UTF-16|replacement)/.test(name) ? 'UTF-8' : name;
}

function multipart(entries: Entry[], encoding: string): [type: string, bytes: Buffer] {
  const boundary = `fetchyard-${randomBytes(16).toString('hex')}`;
  const parts = entries.map(({ name, value, isFile }) => {
    const file = isFile ? '; filename=""\r\nContent-Type: application/octet-stream' : '';
    const quoted = name.replace(/["\r\n]/g, encodeURIComponent);
    return `--${boundary}\r\nContent-Disposition: form-data; name="${quoted}"${file}\r\n\r\n${value}\r\n`;
  });
  // The library encodes for a legacy page, with &#…; for letters that it lacks, only together with escaping.
  const escaped = percentEncodeAfterEncoding(encoding, `${parts.join('')}--${boundary}--\r\n`, '%');
  return [`multipart/form-data; boundary=${boundary}`, percentDecode(escaped)];
}
