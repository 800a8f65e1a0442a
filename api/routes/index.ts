import type { ApiContext } from '../context.ts';
import type { Route } from '../route.ts';
import { bodyRoutes } from './bodies.ts';
import { eventRoutes } from './events.ts';
import { fetchRoutes } from './fetches.ts';
import { webhookRoutes } from './webhooks.ts';

const RESOURCES = [fetchRoutes, bodyRoutes, eventRoutes, webhookRoutes];

export function allRoutes(context: ApiContext): Route[] {
  return RESOURCES.flatMap((routesOf) => routesOf(context));
}
