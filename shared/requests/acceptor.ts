import { InvalidInput } from '../base/errors.ts';
import type { UploadInfo, UploadStore } from '../bodies/uploads.ts';
import { loginOf, withoutLogin } from '../http/rules.ts';
import { parseUrl } from '../http/written-url.ts';
import { type Manager, settingsFor } from '../managers/manager.ts';
import { DEFAULT_MANAGER, ManagerChanged, type ManagerStore } from '../managers/store.ts';
import type { BatchDefaults } from '../schemas/batch.ts';
import type { RequestInput } from '../schemas/request.ts';
import { checkScheme, defaultMethod } from '../schemas/schemes.ts';
import type { SettingsLayer } from '../schemas/settings.ts';
import { checkClientCertificate } from '../schemas/tls.ts';
import type { UpgradeGuard } from './added-settings.ts';
import { type DraftBody, draftBody, storeBody } from './body.ts';
import { checkLoginJar, checkLoginRules, ownCredentials } from './live.ts';
import { checkPagedRequest } from './pages.ts';
import { DEFAULT_SETTINGS, mergeSettings } from './settings.ts';
import type { Submission } from './submission.ts';

/** A submission whose body is not yet stored. */
export interface Draft extends Submission {
  body?: DraftBody;
}

interface BatchDrafter {
  draft(input: RequestInput): Promise<Draft>;
  /** How much of the defaults and its manager is stored with a request. */
  inheritedBytes(input: Pick<RequestInput, 'manager'>): Promise<number>;
}

interface Dependencies {
  managers: ManagerStore;
  uploads: UploadStore;
  upgradeGuard: UpgradeGuard;
  maxBodyBytes: number;
  retentionMs: number;
  schemes: string[];
}

/** Turns a valid request into what is stored: settings merged, references checked, the body encoded. */
export class Acceptor {
  constructor(private readonly deps: Dependencies) {}

  async accept(input: RequestInput): Promise<Submission> {
    return this.complete(await this.draft(input));
  }

  /** Accepts a request and hands it to `submit`. It reads the manager only if that may have changed. */
  async acceptInto<Made>(input: RequestInput, submit: (submission: Submission) => Promise<Made>): Promise<Made> {
    const recalled = this.deps.managers.recall(input.manager ?? DEFAULT_MANAGER);
    if (recalled) {
      try {
        const submission = await this.complete(await this.#draft(input, {}, recalled.manager));
        submission.managerStamp = recalled.stamp;
        return await submit(submission);
      } catch (error) {
        // The request may be invalid only under the old settings.
        if (!(error instanceof ManagerChanged || error instanceof InvalidInput)) throw error;
      }
    }
    return submit(await this.accept(input));
  }

  /** Checks everything, and stores nothing. */
  async draft(input: RequestInput): Promise<Draft> {
    return this.#draft(input, {}, await this.#findManager(input.manager ?? DEFAULT_MANAGER));
  }

  /** Checks a batch's defaults. What it returns reads each manager once. */
  async forBatch(defaults: BatchDefaults): Promise<BatchDrafter> {
    const inherit = async (name: string): Promise<{ manager: Manager; bytes: number }> => {
      const manager = await this.#findManager(name);
      const { proxyRules, credentials } = manager;
      const copied = [mergeSettings(manager, defaults), proxyRules, credentials, defaults.metadata, defaults.tags];
      return { manager, bytes: Buffer.byteLength(JSON.stringify(copied)) };
    };
    const known = new Map<string, ReturnType<typeof inherit>>();
    const inheritedBy = ({ manager = defaults.manager }: BatchDefaults): ReturnType<typeof inherit> => {
      const name = manager ?? DEFAULT_MANAGER;
      const inherited = known.get(name) ?? inherit(name);
      known.set(name, inherited);
      return inherited;
    };
    try {
      this.checkSettings(mergeSettings((await inheritedBy(defaults)).manager, defaults));
    } catch (error) {
      throw error instanceof InvalidInput ? error.under('defaults') : error;
    }
    return {
      draft: async (input) => this.#draft(input, defaults, (await inheritedBy(input)).manager),
      inheritedBytes: async (input) => (await inheritedBy(input)).bytes,
    };
  }

  /** Moves a large body to the body store. */
  async complete(draft: Draft): Promise<Submission> {
    if (!draft.body) return draft;
    const { body, ...submission } = draft;
    return { ...submission, request: { ...submission.request, body: await storeBody(body, this.deps.uploads) } };
  }

  async #draft(input: RequestInput, defaults: BatchDefaults, manager: Manager): Promise<Draft> {
    // Spreading both would give each result a new shape in V8.
    const given = Object.assign({}, defaults, input);
    const time = input.delayMs === undefined && input.runAt === undefined ? defaults : input;
    const url = parseUrl(input.url);
    const layers = ownLayers(defaults, input, url);
    const settings = this.merge([settingsFor(manager, url), ...layers], input);
    const managerName = given.manager ?? DEFAULT_MANAGER;
    const body = await draftBody(input, (id, path) => this.#findUpload(id, path));
    const method = given.method ?? defaultMethod(url, body !== undefined);
    checkScheme(url, method, this.deps.schemes);
    checkLoginRules(settings, manager);
    checkLoginJar(settings, manager, url);
    if (settings.paginate) checkPagedRequest(settings.paginate, url, body);
    await this.deps.upgradeGuard.checkUnder(manager, settings);
    return {
      request: {
        url: withoutLogin(url).href,
        method,
        settings,
        proxyRules: given.proxy === null ? [{ proxy: null }] : (manager.proxyRules ?? undefined),
        credentials: manager.credentials ?? undefined,
        metadata: given.metadata,
        own: managerName === DEFAULT_MANAGER ? undefined : ownCredentials(layers, manager),
      },
      body,
      manager: managerName,
      priority: given.priority ?? 'normal',
      tags: given.tags ? [...new Set(given.tags)] : [],
      delayMs: time.delayMs ?? undefined,
      runAt: time.runAt ? Date.parse(time.runAt) : undefined,
    };
  }

  /** What the schema cannot know: the operator's ceiling, and whether fields of different layers fit together. */
  checkSettings({ maxBytes, tls, retentionMs }: SettingsLayer): void {
    if (tls) checkClientCertificate(tls);
    const longest = this.deps.retentionMs;
    if (retentionMs != null && retentionMs > longest)
      throw InvalidInput.at('retentionMs', `must be at most ${longest}, the ceiling set by FETCHYARD_RETENTION`);
    const ceiling = this.deps.maxBodyBytes;
    if (maxBytes == null || maxBytes <= ceiling) return;
    throw InvalidInput.at('maxBytes', `must be at most ${ceiling}, the ceiling set by FETCHYARD_MAX_BODY_BYTES`);
  }

  /** Merges and checks the layers of one request, of which `input` is the one that is new. */
  merge(layers: SettingsLayer[], input: SettingsLayer): SettingsLayer {
    const settings = mergeSettings(...layers);
    // An inherited certificate has been checked already.
    this.checkSettings(input.tls ? settings : { maxBytes: settings.maxBytes, retentionMs: settings.retentionMs });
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
}

/** The layers of settings that lie over the manager's, lowest first. */
function ownLayers(defaults: BatchDefaults, input: RequestInput, url: URL): SettingsLayer[] {
  const login = loginOf(url);
  const fromUrl = login ? { auth: { ...login, preemptive: true } } : {};
  return [defaults, fromUrl, outrankingAuth(input), input];
}

/** The layer to put under a request's own: its Authorization header outranks any `auth` that it would inherit. */
export function outrankingAuth({ headers }: SettingsLayer): SettingsLayer {
  return Object.keys(headers ?? {}).some((name) => name.toLowerCase() === 'authorization') ? { auth: null } : {};
}
