import { z } from 'zod';

export const uploadSchema = z
  .object({ id: z.string(), size: z.int(), contentType: z.string().nullable() })
  .meta({ id: 'Upload' });
