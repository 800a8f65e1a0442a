import { InvalidInput } from '../base/errors.ts';
import type { Manager } from '../managers/manager.ts';
import { MASK, restoreSecrets } from '../managers/secrets.ts';
import type { ManagerStore } from '../managers/store.ts';
import type { SettingsLayer } from '../schemas/settings.ts';
import { type Acceptor, outrankingAuth } from './acceptor.ts';
import type { UpgradeGuard } from './added-settings.ts';
import { asDraft } from './body.ts';
import { checkLoginJar, checkLoginRules, ownCredentials } from './live.ts';
import { checkPagedRequest } from './pages.ts';
import type { AcceptedRequest } from './submission.ts';

const CREDENTIAL_HEADER = /auth|cookie|credential|key|password|secret|session|token/i;

interface Dependencies {
  acceptor: Acceptor;
  managers: ManagerStore;
  upgradeGuard: UpgradeGuard;
}

/** The settings of one call to retry. They count as each request's own, and pass the checks that a new request does. */
export class Overlay {
  /** How much it may add to a stored request. */
  readonly bytes: number;
  readonly #managers = new Map<string, Promise<Manager | undefined>>();

  constructor(
    private readonly deps: Dependencies,
    private readonly layer: SettingsLayer | undefined,
  ) {
    this.bytes = layer ? Buffer.byteLength(JSON.stringify(layer)) : 0;
    if (layer) refuseMasks(layer);
  }

  /** The path of a setting that is plainly a credential for the request's origin, if it has one. */
  get credential(): string | undefined {
    const { auth, tls, headers } = this.layer ?? {};
    const header = Object.entries(headers ?? {}).find(([name, value]) => value != null && CREDENTIAL_HEADER.test(name));
    if (header) return `headers.${header[0]}`;
    if (auth) return 'auth';
    return tls?.cert ? 'tls.cert' : undefined;
  }

  /** Read once for the call. One that was deleted has no settings, since its requests outlive it. */
  async managerOf(name: string): Promise<Manager> {
    const read = this.#managers.get(name) ?? this.deps.managers.read(name);
    this.#managers.set(name, read);
    return (await read) ?? {};
  }

  /** The request as it is to be stored for its retry. */
  async over(old: AcceptedRequest, managerName: string): Promise<AcceptedRequest> {
    const { layer, deps } = this;
    const manager = await this.managerOf(managerName);
    try {
      const request = layer ? this.#lay(layer, old, manager) : old;
      await deps.upgradeGuard.checkUnder(request.own ? manager : {}, request.settings);
      return request;
    } catch (error) {
      throw layer && error instanceof InvalidInput ? error.under('settings') : error;
    }
  }

  #lay(layer: SettingsLayer, old: AcceptedRequest, manager: Manager): AcceptedRequest {
    const url = new URL(old.url);
    const layers = [outrankingAuth(layer), layer];
    const settings = this.deps.acceptor.merge(
      [layer.auth ? withoutAuthorization(old.settings) : old.settings, ...layers],
      layer,
    );
    if (layer.rules) checkLoginRules(settings, manager);
    if (layer.jar === null) checkLoginJar(settings, manager, url);
    if (layer.paginate && settings.paginate) checkPagedRequest(settings.paginate, url, old.body && asDraft(old.body));
    return {
      ...old,
      settings,
      proxyRules: layer.proxy === null ? [{ proxy: null }] : old.proxyRules,
      own: old.own && ownCredentials(layers, manager, old.own),
    };
  }
}

/** The credential that is being replaced must not be sent beside the new one. */
function withoutAuthorization(settings: SettingsLayer): SettingsLayer {
  const kept = Object.entries(settings.headers ?? {}).filter(([name]) => name.toLowerCase() !== 'authorization');
  return { ...settings, headers: kept.length > 0 ? Object.fromEntries(kept) : undefined };
}

/** To put the old secret in a mask's place could send it to a new webhook or proxy. */
function refuseMasks(layer: SettingsLayer): void {
  try {
    restoreSecrets(layer, {});
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    const message = `is the mask "${MASK}"; give the secret, or leave the setting out to keep the old one`;
    throw new InvalidInput(error.errors.map(({ path }) => ({ path, message }))).under('settings');
  }
}
