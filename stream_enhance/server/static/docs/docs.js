const spec = await (await fetch("openapi.json")).json();
// "Try it out" must keep the path prefix of a proxy, which only the browser knows.
spec.servers = [{ url: new URL(".", location).href.replace(/\/$/, "") }];
// Without `validatorUrl: null`, Swagger UI loads a badge from the internet.
SwaggerUIBundle({ spec, dom_id: "#swagger-ui", validatorUrl: null, deepLinking: true });
