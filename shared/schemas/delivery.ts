import { z } from 'zod';
import { attemptSchema } from './fetch.ts';

export const DELIVERY_STATES = ['pending', 'delivered', 'failed'] as const;

export const deliverySchema = z.object({
  /** The `webhook-id`, the same on every try. */
  id: z.string(),
  type: z.string(),
  fetchId: z.string().nullable(),
  batchId: z.string().nullable(),
  /** The receiver's. Its URL may hold a token, so it is not shown. */
  host: z.string(),
  state: z.enum(DELIVERY_STATES),
  attempts: z.array(attemptSchema),
  createdAt: z.iso.datetime(),
  nextAttemptAt: z.iso.datetime().nullable(),
});

export type DeliveryView = z.output<typeof deliverySchema>;
