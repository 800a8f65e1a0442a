import type { UploadStore } from '../bodies/uploads.ts';
import { InvalidInput } from '../errors.ts';
import { loginOf, withoutLogin } from '../http/rules.ts';
import { LIMITS } from '../limits.ts';
import { type Manager, settingsFor } from '../managers/manager.ts';
import { DEFAULT_MANAGER, type ManagerStore } from '../managers/store.ts';
import type { Credential } from '../schemas/auth.ts';
import type { ProxyRule } from '../schemas/proxy.ts';
import type { Priority, RequestInput } from '../schemas/request.ts';
import type { SettingsLayer } from '../schemas/settings.ts';
import { checkClientCertificate } from '../schemas/tls.ts';
import { type DraftBody, draftBody, type StoredBody, type UploadInfo } from './body.ts';
import { checkScheme, defaultMethod } from './schemes.ts';
import { DEFAULT_SETTINGS, mergeSettings } from './settings.ts';

/** A request as it is stored: complete in itself, whatever happens to its manager later. */
export interface AcceptedRequest {
  /** Without user info. */
  url: string;
  method: string;
  body?: StoredBody;
  /** Only what differs from the built-in defaults. */
  settings: SettingsLayer;
  proxyRules?: ProxyRule[];
  credentials?: Credential[];
  metadata?: unknown;
}

export interface Submission {
  request: AcceptedRequest;
  manager: string;
  priority: Priority;
  tags: string[];
  delayMs?: number;
  runAt?: number;
}

interface Dependencies {
  managers: ManagerStore;
  uploads: UploadStore;
  maxBodyBytes: number;
  schemes: string[];
}

/** Turns a valid request into what is stored: settings merged, references checked, the body encoded. */
export class Acceptor {
  constructor(private readonly deps: Dependencies) {}

  async accept(input: RequestInput): Promise<Submission> {
    const name = input.manager ?? DEFAULT_MANAGER;
    const manager = await this.#findManager(name);
    const url = new URL(input.url);
    const settings = this.#settings(input, url, manager);
    const draft = await draftBody(input, (id, path) => this.#findUpload(id, path));
    const method = input.method ?? defaultMethod(url, draft !== undefined);
    checkScheme(url, method, this.deps.schemes);
    return {
      request: {
        url: withoutLogin(url).href,
        method,
        body: draft && (await this.#store(draft)),
        settings,
        proxyRules: input.proxy === null ? [{ proxy: null }] : (manager.proxyRules ?? undefined),
        credentials: manager.credentials ?? undefined,
        metadata: input.metadata,
      },
      manager: name,
      priority: input.priority ?? 'normal',
      tags: [...new Set(input.tags)],
      delayMs: input.delayMs ?? undefined,
      runAt: input.runAt ? Date.parse(input.runAt) : undefined,
    };
  }

  /** What the schema cannot know: the operator's ceiling, and whether fields of different layers fit together. */
  checkSettings({ maxBytes, tls }: SettingsLayer): void {
    if (tls) checkClientCertificate(tls);
    const ceiling = this.deps.maxBodyBytes;
    if (maxBytes == null || maxBytes <= ceiling) return;
    throw InvalidInput.at('maxBytes', `must be at most ${ceiling}, the ceiling set by FETCHYARD_MAX_BODY_BYTES`);
  }

  #settings(input: RequestInput, url: URL, manager: Manager): SettingsLayer {
    const login = loginOf(url);
    const fromUrl = login ? { auth: { ...login, preemptive: true } } : {};
    // A request's own Authorization header outranks any `auth` that it would inherit.
    const hasHeader = Object.keys(input.headers ?? {}).some((name) => name.toLowerCase() === 'authorization');
    const settings = mergeSettings(settingsFor(manager, url), fromUrl, hasHeader ? { auth: null } : {}, input);
    // A manager's own certificate was checked when it was stored.
    this.checkSettings(input.tls ? settings : { maxBytes: settings.maxBytes });
    if (DEFAULT_SETTINGS.maxBytes > this.deps.maxBodyBytes) settings.maxBytes ??= this.deps.maxBodyBytes;
    return settings;
  }

  async #findManager(name: string): Promise<Manager> {
    const manager = await this.deps.managers.read(name);
    if (!manager) throw InvalidInput.at('manager', `"${name}" does not exist; create it with PUT /v1/managers/:name`);
    return manager;
  }

  async #findUpload(id: string, path: string): Promise<UploadInfo> {
    const upload = await this.deps.uploads.read(id);
    if (!upload) throw InvalidInput.at(path, 'names no upload; it may have expired. POST /v1/uploads makes one');
    return upload;
  }

  /** Keeps bytes in the request while they are few, and moves the rest to the body store. */
  async #store({ contentType, pieces }: DraftBody): Promise<StoredBody> {
    const body: StoredBody = { contentType, size: 0, segments: [] };
    let room: number = LIMITS.inlineBytes;
    for (const piece of joinLiterals(pieces)) {
      if (Buffer.isBuffer(piece) && piece.length <= room) {
        room -= piece.length;
        body.size += piece.length;
        body.segments.push({ base64: piece.toString('base64') });
      } else {
        const upload = Buffer.isBuffer(piece) ? await this.deps.uploads.createDisposable(piece) : piece;
        body.size += upload.size;
        body.segments.push({ upload: upload.id, size: upload.size });
      }
    }
    return body;
  }
}

function joinLiterals(pieces: DraftBody['pieces']): DraftBody['pieces'] {
  const runs: (Buffer[] | UploadInfo)[] = [];
  for (const piece of pieces) {
    const last = runs.at(-1);
    if (!Buffer.isBuffer(piece)) runs.push(piece);
    else if (Array.isArray(last)) last.push(piece);
    else runs.push([piece]);
  }
  return runs.map((run) => (Array.isArray(run) ? Buffer.concat(run) : run));
}
