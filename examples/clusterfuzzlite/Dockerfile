FROM gcr.io/oss-fuzz-base/base-builder-rust
# The URL of the tool's Git repository, and the commit to use.
ARG ARVADA_FUZZ_URL=
ARG ARVADA_FUZZ_REV=
RUN cargo install --locked --git "$ARVADA_FUZZ_URL" --rev "$ARVADA_FUZZ_REV" arvada-fuzz
COPY . $SRC/project
COPY .clusterfuzzlite/build.sh $SRC/
WORKDIR $SRC/project
