import { hostRuleSchema } from '../../shared/schemas/host.ts';
import { fields, ignoring } from '../../shared/schemas/parse.ts';
import { pageShape } from '../../shared/schemas/query.ts';
import type { ApiContext } from '../context.ts';
import { found } from '../problems.ts';
import { type Route, route } from '../route.ts';

const writableRule = ignoring(['host', 'rule', 'running', 'queued', 'backoffUntil'], hostRuleSchema);

export function hostRoutes({ hosts, stats }: ApiContext): Route[] {
  return [
    route({
      method: 'get',
      path: '/v1/hosts',
      summary: 'List the hosts that have work, a rule or a backoff',
      query: fields(pageShape),
      handle: ({ query }) => hosts.list(query),
    }),
    route({
      method: 'get',
      path: '/v1/hosts/:host',
      summary: 'Read the rule that governs a host or pattern, and how it is doing',
      handle: ({ host }) => hosts.describe(host),
    }),
    route({
      method: 'put',
      path: '/v1/hosts/:host',
      summary: 'Make or replace a rule',
      body: writableRule,
      async handle({ host, body }) {
        await hosts.setRule(host, body);
        return hosts.describe(host);
      },
    }),
    route({
      method: 'patch',
      path: '/v1/hosts/:host',
      summary: 'Change some fields of a rule, as to pause a host and keep its limits',
      body: writableRule,
      async handle({ host, body }) {
        await hosts.changeRule(host, body);
        return hosts.describe(host);
      },
    }),
    route({
      method: 'delete',
      path: '/v1/hosts/:host',
      summary: 'Delete a rule',
      async handle({ host }) {
        found(await hosts.deleteRule(host), `rule for ${host}`);
      },
    }),
    route({
      method: 'delete',
      path: '/v1/hosts/:host/backoff',
      summary: "End a host's backoff now",
      handle: ({ host }) => hosts.endBackoff(host),
    }),
    route({
      method: 'get',
      path: '/v1/stats',
      summary: 'Read counts, workers and recent rates',
      handle: async () => (await stats.read()).stats,
    }),
  ];
}
