PAGE := userspace/view/page

$(call both_builds,$(PAGE)/assets.c): $(wildcard $(PAGE)/*.html $(PAGE)/*.css $(PAGE)/*.js)

.PHONY: lint-page
lint: lint-page

# Debian's eslint keeps its modules where only Debian's own Node.js looks by default.
lint-page:
	@tools/install-packages lint
	NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 $(PAGE)/*.js
