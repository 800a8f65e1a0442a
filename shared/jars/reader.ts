import type { Redis } from 'ioredis';
import { LRUCache } from 'lru-cache';
import { pathMatch } from 'tough-cookie';
import { now } from '../base/clock.ts';
import { KIB, MIB } from '../base/limits.ts';
import type { Vault } from '../base/vault.ts';
import { keys } from '../redis/keys.ts';
import { readNames } from '../redis/names.ts';
import type { ScriptReply, Scripts } from '../redis/scripts.ts';
import type { Page, PageQuery } from '../schemas/query.ts';
import {
  type Cookie,
  type CookieKey,
  cookieHost,
  cookieId,
  cookiesFor,
  domainsOf,
  isExpired,
  isGuarded,
  keyIn,
  prefixesOfHost,
  relatedPrefixes,
  reversedDomain,
  shadows,
} from './cookie.ts';
import { Entries, type OpenedEntry, oldestFirst } from './entry.ts';
import { type DescribedJar, inSteps, type Jar, type JarContents, type LastUsed, toJar } from './jar.ts';
import { allowsHost } from './verdict.ts';

const IDS_AT_ONCE = 1000;

interface LastRead {
  digest: string;
  /** The request's path, and the paths of all its host's cookies. */
  path: string;
  paths: string[];
  /** Redis has chosen them by domain and path. */
  candidates: Cookie[];
  /** Those that the last request carried, which holds for its scheme until one of them expires. */
  sent?: { protocol: string; until: number; cookies: Cookie[] };
}

/** The result of `lua/for-url.lua`. */
type Found = { jar: DescribedJar; digest?: string; paths?: string[] } | undefined;

export interface JarDependencies {
  redis: Redis;
  scripts: Scripts;
  vault: Vault;
}

/** Reads named cookie jars. A request's cookies take at most one round trip, unless its host has hundreds. */
export class JarReader {
  protected readonly entries: Entries;
  /** By host and jar. Redis sends cookies again only if they differ from these. */
  readonly #lastRead = new LRUCache<string, LastRead>({ maxSize: 4 * MIB });

  constructor(protected readonly deps: JarDependencies) {
    this.entries = new Entries(deps.vault);
  }

  async describe(name: string): Promise<Jar | undefined> {
    return (await this.#read(name, []))?.jar;
  }

  async list(query: PageQuery): Promise<Page<Jar>> {
    const { items, nextCursor } = await readNames(this.deps.redis, keys.jars(), query);
    const jars = await Promise.all(items.map((name) => this.describe(name)));
    return { items: jars.filter((jar) => jar !== undefined), nextCursor };
  }

  /** The cookies that a request for `url` would carry, in the order of its header. They may be as old as `lastUsed`. */
  async forUrl(
    name: string,
    url: URL,
    { create, use, lastUsed }: { create?: boolean; use?: boolean; lastUsed?: LastUsed } = {},
  ): Promise<JarContents | undefined> {
    const host = cookieHost(url);
    const site = `${host} ${name}`;
    const known = this.#lastRead.get(site);
    const [path, domains] = [url.pathname, domainsOf(host).map(reversedDomain)];
    const alike = known?.paths.every((each) => pathMatch(path, each) === pathMatch(known.path, each));
    const args = { name, create, use, domains, path, known: known?.digest, alike };
    const { result, values }: ScriptReply<Found> =
      alike && lastUsed?.digest === known?.digest
        ? { result: lastUsed, values: [] }
        : await this.deps.scripts.runInGroup('jars/for-url', args);
    if (!result) return undefined;
    const jar = toJar(name, result.jar);
    if (!allowsHost(jar.policy, host)) return { jar, cookies: [] };
    const { digest, paths = [] } = result;
    if (!digest) return this.#forCrowdedHost(name, url, use);

    if (digest === known?.digest) return { jar, cookies: toSend(known, url) };
    const read = { digest, path, paths, candidates: oldestFirst(this.entries.open(values)) };
    this.#lastRead.set(site, read, {
      size: [path, ...paths, ...values].reduce((sum, each) => sum + (each?.length ?? 0), KIB),
    });
    return { jar, cookies: toSend(read, url) };
  }

  /** All cookies, oldest first. */
  all(name: string): Promise<JarContents | undefined> {
    return this.#readWhere(name, [''], () => true);
  }

  find(name: string, wanted: CookieKey[]): Promise<JarContents | undefined> {
    return this.#read(name, wanted.map(cookieId));
  }

  /** Those of `cookies` that plain HTTP may not set, since each would replace or shadow a Secure cookie of the jar. */
  async shadowing(name: string, cookies: Cookie[]): Promise<Set<Cookie>> {
    const names = new Set(cookies.map((cookie) => cookie.name));
    const namesakes = await this.#idsStarting(name, relatedPrefixes(cookies)).then((ids) =>
      ids.filter((id) => names.has(keyIn(id).name)),
    );
    const guarded = namesakes.length > 0 ? ((await this.#read(name, namesakes))?.cookies.filter(isGuarded) ?? []) : [];
    return new Set(cookies.filter((cookie) => guarded.some((secure) => shadows(cookie, secure))));
  }

  async #forCrowdedHost(name: string, url: URL, use?: boolean): Promise<JarContents | undefined> {
    const found = await this.#readWhere(name, prefixesOfHost(cookieHost(url)), (id) =>
      pathMatch(url.pathname, keyIn(id).path),
    );
    if (!found) return undefined;
    const cookies = cookiesFor(url, found.cookies, now());
    for (const ids of use ? inSteps(cookies.map(cookieId)) : [])
      await this.deps.scripts.run('jars/mark-used', { name, ids });
    return { jar: found.jar, cookies };
  }

  /** It starts again if the jar is replaced meanwhile, and so never mixes the cookies of two. */
  async #readWhere(
    name: string,
    prefixes: string[],
    wanted: (id: string) => boolean,
  ): Promise<JarContents | undefined> {
    for (;;) {
      const before = await this.describe(name);
      const contents = await this.#read(name, (await this.#idsStarting(name, prefixes)).filter(wanted));
      if (contents?.jar.generation === before?.generation) return contents;
    }
  }

  async #read(name: string, allIds: string[]): Promise<JarContents | undefined> {
    const opened: OpenedEntry[] = [];
    let described: DescribedJar | undefined;
    for (const ids of inSteps(allIds)) {
      const { result, values } = await this.deps.scripts.runInGroup<DescribedJar | undefined>('jars/read', {
        name,
        ids,
      });
      opened.push(...this.entries.open(values));
      described = result;
    }
    const readAt = now();
    return (
      described && {
        jar: toJar(name, described),
        cookies: oldestFirst(opened).filter((cookie) => !isExpired(cookie, readAt)),
      }
    );
  }

  async #idsStarting(name: string, prefixes: string[]): Promise<string[]> {
    const withPrefix = async (prefix: string): Promise<string[]> => {
      // No UTF-8 text holds the byte 255, so it ends every range.
      const end = Buffer.concat([Buffer.from(`(${prefix}`), Buffer.of(255)]);
      const ids: string[] = [];
      for (let start = `[${prefix}`; ; start = `(${ids.at(-1)}`) {
        const page = await this.deps.redis.zrangebylex(keys.jar('index', name), start, end, 'LIMIT', 0, IDS_AT_ONCE);
        ids.push(...page);
        if (page.length < IDS_AT_ONCE) return ids;
      }
    };
    return [...new Set((await Promise.all(prefixes.map(withPrefix))).flat())];
  }
}

/** The same list for as long as nothing changes, so that callers can keep what they make of it. */
function toSend(read: LastRead, url: URL): Cookie[] {
  const sentAt = now();
  if (read.sent?.protocol !== url.protocol || read.sent.until <= sentAt) {
    const cookies = cookiesFor(url, read.candidates, sentAt);
    const until = cookies.reduce((first, { expires }) => Math.min(first, expires ?? first), Number.POSITIVE_INFINITY);
    read.sent = { protocol: url.protocol, until, cookies };
  }
  return read.sent.cookies;
}
