# Sourced: moves into a temporary copy of the working tree, and points the tests at R's answers if they are present.
cd "$(dirname "$0")/.."
export XR_SCORES_REFERENCE="${XR_SCORES_REFERENCE:-$(dirname "$PWD")/shared/reference}"
if [ -d "$XR_SCORES_REFERENCE" ]; then
    export XR_SCORES_REQUIRE_REFERENCE=1  # a test that needs them now fails rather than skips
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/xr-scores"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -cf - -T - | tar -xf - -C "$scratch/xr-scores"
cd "$scratch/xr-scores"
