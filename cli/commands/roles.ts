import { setFlagsFromString } from 'node:v8';
import { Command, Option } from 'commander';
import { type Logger, pino } from 'pino';
import { type Role, readOptions } from '../../shared/config/config.ts';
import {
  flagOf,
  OPTION_NAMES,
  type OptionName,
  type Options,
  optionsSchema,
  variableOf,
} from '../../shared/config/options.ts';
import { configWarnings } from '../../shared/config/warnings.ts';
import type { ServiceOptions } from '../service.ts';

const ROLES: Record<Role, string> = {
  dev: 'run an API and a worker on loopback, with no key and a private Redis',
  serve: 'run an API and a worker in one process, for production',
  api: 'run the API alone, for production',
  worker: 'run a worker alone, for production',
};

/** npm passes on the Ctrl-C that the terminal has sent already. A person's second one comes later. */
const ECHO_MS = 500;

export function roleCommands(): Command[] {
  return (Object.keys(ROLES) as Role[]).map((role) => {
    const command = new Command(role).description(ROLES[role]);
    for (const name of OPTION_NAMES) command.addOption(optionFor(name));
    if (role === 'dev') command.option('--history', 'keep ended fetches in a private PostgreSQL, from now on');
    return command.action(({ history, ...flags }: Partial<Record<OptionName, string>> & { history?: boolean }) => {
      // Only the flag: the variable is often set for a whole machine, whose API has taken that port.
      const own = role === 'worker' ? { workerPort: flags.port, ...flags } : flags;
      return runRole(role, { ...readOptions(role, own, process.env), history });
    });
  });
}

function optionFor(name: OptionName): Option {
  const { description, def } = optionsSchema.shape[name];
  const fallback = 'defaultValue' in def && def.defaultValue ? `, default ${def.defaultValue}` : '';
  const help = `${description} (${variableOf(name)}${fallback})`;
  if (typeof optionsSchema.shape[name].parse(undefined) !== 'boolean')
    return new Option(`${flagOf(name)} <value>`, help);
  return new Option(`${flagOf(name)} [value]`, help).preset('true');
}

async function runRole(role: Role, options: ServiceOptions): Promise<void> {
  // Loaded only now, so that --help and a mistake in the configuration answer at once.
  const { Service } = await import('../service.ts');
  // After a burst, V8 may take a fetch's objects for long-lived, and make them in the old heap from then on. Each keeps
  // the rest of its fetch alive until a full collection, which costs a busy worker about a sixth of its time.
  if (role !== 'api') setFlagsFromString('--no-allocation-site-pretenuring');
  const log = await createLogger(role, options);
  for (const warning of configWarnings(role, options, process.env)) log.warn(warning);
  const service = new Service(role, options, log);
  try {
    await new Promise<void>((resolve, reject) => {
      onStopSignals(resolve, () => service.hurry());
      service.start(reject).then(() => announce(role, options, service.url, log), reject);
    });
    log.info('Stopping');
  } finally {
    await service.stop();
  }
  // A connection that is still trying to reach Redis would keep the process alive.
  process.exit(0);
}

function onStopSignals(stop: () => void, hurry: () => void): void {
  let firstAt: number | undefined;
  const onSignal = (): void => {
    firstAt ??= Date.now();
    stop();
    if (Date.now() - firstAt > ECHO_MS) hurry();
  };
  process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
}

async function createLogger(role: Role, { logLevel }: Options): Promise<Logger> {
  if (role !== 'dev' || !process.stdout.isTTY) return pino({ level: logLevel }, pino.destination({ sync: true }));
  const { default: pretty } = await import('pino-pretty');
  return pino({ level: logLevel }, pretty({ ignore: 'pid,hostname', singleLine: true, sync: true }));
}

function announce(role: Role, { apiKeys, dataDir }: Options, url: string | undefined, log: Logger): void {
  if (role !== 'dev') {
    log.info({ role, url }, 'Ready');
    return;
  }
  const key = apiKeys.length > 0 ? ' -H "Authorization: Bearer $KEY"' : '';
  console.log(`
Fetchyard is ready at ${url}, with its data in ${dataDir}. Try:

  curl '${url}/v1/fetches?wait=30'${key} -d '{"url": "https://example.com/"}'
`);
}
