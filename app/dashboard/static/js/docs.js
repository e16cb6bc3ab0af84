// The API reference. Swagger UI's online validator is off, so nothing leaves this server.

SwaggerUIBundle({
  url: new URL("openapi.json", location).href,
  dom_id: "#reference",
  validatorUrl: null,
});
