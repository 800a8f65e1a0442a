declare module 'swagger-ui-dist/swagger-ui-es-bundle.js' {
  export default function showApi(options: Record<string, unknown>): unknown;
}
