import { z } from 'zod';
import { attemptSchema } from './fetch.ts';

export const DELIVERY_STATES = ['pending', 'delivered', 'failed'] as const;

export const deliverySchema = z
  .object({
    id: z.string().describe('The `webhook-id`, the same on every try.'),
    type: z.string(),
    fetchId: z.string().nullable(),
    batchId: z.string().nullable(),
    host: z.string().describe("The receiver's. Its URL may hold a token, so it is not shown."),
    state: z.enum(DELIVERY_STATES),
    attempts: z.array(attemptSchema),
    createdAt: z.iso.datetime(),
    nextAttemptAt: z.iso.datetime().nullable(),
  })
  .meta({ id: 'Delivery' });

export type DeliveryView = z.output<typeof deliverySchema>;
