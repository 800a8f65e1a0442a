import 'swagger-ui-dist/swagger-ui.css';
import showApi from 'swagger-ui-dist/swagger-ui-es-bundle.js';

// Without a validator, which would be a call to another site.
showApi({
  dom_id: '#viewer',
  url: 'openapi.json',
  validatorUrl: null,
  deepLinking: true,
  defaultModelRendering: 'model',
});
