import { z } from 'zod';
import type { Content } from '../route.ts';

type JsonSchema = z.core.JSONSchema.JSONSchema;
type Direction = 'input' | 'output';

/** Converts zod schemas to JSON Schema, and collects those that have an `id` for `components.schemas`. */
export class Components {
  readonly schemas: Record<string, unknown> = {};

  content(content: Content, io: Direction): Record<string, object> | undefined {
    const types = Object.entries(content instanceof z.ZodType ? { 'application/json': content } : content);
    if (types.length === 0) return undefined;
    return Object.fromEntries(types.map(([type, schema]) => [type, { schema: this.convert(schema, io) }]));
  }

  convert(schema: z.ZodType, io: Direction): JsonSchema {
    // Inside an object, so that a named schema becomes a reference even when it is the whole.
    const converted = z.toJSONSchema(z.object({ whole: schema }), {
      io,
      override: ({ jsonSchema }) => {
        // A generated client must accept the fields of later releases.
        if (io === 'output' && jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
        if (jsonSchema.format === 'date-time') delete jsonSchema.pattern;
        if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
        if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      },
    });
    const { properties, $defs } = JSON.parse(
      JSON.stringify(converted).replaceAll('"#/$defs/', '"#/components/schemas/'),
    ) as { properties: { whole: JsonSchema }; $defs?: object };
    Object.assign(this.schemas, $defs);
    return properties.whole;
  }
}
