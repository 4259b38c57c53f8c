# Untried: no Docker engine has built this file.
# From the top of the repository: docker build -f infra/deploy/Dockerfile -t akaeon .
FROM node:22-bookworm-slim

WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund && npm cache clean --force

# ANCHORING_MODE=TURBO needs --build-arg TURBO=true.
ARG TURBO=false
RUN if [ "$TURBO" = true ]; then \
      npm install --prefix /opt/turbo --ignore-scripts --no-audit --no-fund @ardrive/turbo-sdk@1.43.0; \
    fi

COPY . .
# Compiles the command while its folder can still be written.
RUN node cli/akaeon.js --help >/dev/null

ENV HOST=0.0.0.0 METRICS_HOST=0.0.0.0 METRICS_PORT=9464 TURBO_SDK_FOLDER=/opt/turbo
USER node
EXPOSE 8080 9464

# The metrics port answers in every role.
HEALTHCHECK --start-period=30s CMD ["node", "-e", \
  "fetch(`http://127.0.0.1:${process.env.METRICS_PORT}/readyz`).then((reply) => process.exit(reply.ok ? 0 : 1))"]

# No shell in between, so SIGTERM reaches the process and it drains.
ENTRYPOINT ["node", "/app/cli/akaeon.js"]
CMD ["serve"]
