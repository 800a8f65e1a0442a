import { webhookSecrets } from '../../shared/webhooks/secrets.ts';
import type { ApiContext } from '../context.ts';
import { type Route, route } from '../route.ts';

export function webhookRoutes({ config, vault }: ApiContext): Route[] {
  const secrets = webhookSecrets(config.webhookSecret, vault);
  return [
    route({
      method: 'get',
      path: '/v1/webhooks/secret',
      summary: 'Show the secret that webhooks are signed with, and all of them during a rotation',
      handle: async () => ({ secret: secrets[0], secrets }),
    }),
  ];
}
