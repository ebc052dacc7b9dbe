FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN node tools/setup.mjs --cli-only && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap python3-venv tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /var/lib/mn
COPY --from=build /app /app
ENV PATH="/app/node_modules/.bin:$PATH" MN_HOME=/var/lib/mn MN_API_HOST=0.0.0.0
WORKDIR /app
USER node
VOLUME /var/lib/mn
EXPOSE 54001
HEALTHCHECK --interval=10s CMD ["mn", "runtime", "health"]
# tini reaps the orphans of killed workers, which Node would leave as zombies.
ENTRYPOINT ["tini", "--"]
CMD ["mn", "runtime", "start", "--foreground"]
