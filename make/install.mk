# make install     into PREFIX; DESTDIR stages it elsewhere
# make uninstall   removes what `make install` put there, and nothing else
# make deb         build/crisp_VERSION_ARCH.deb

PREFIX ?= /usr/local
LIBDIR ?= lib

# The shell expands ~ and keeps spaces, which make's functions would not.
prefix      = $(shell path='$(PREFIX)'; case $$path in ("~"|"~/"*) path=$$HOME$${path#?};; esac; realpath -ms -- "$$path")
destination = "$(DESTDIR)$(prefix)"

OPTION_FILES := $(wildcard petsc-options/*)
EXAMPLE_FILES := $(wildcard examples/*.c examples/*.py)
DOC_FILES    := $(wildcard README.md docs/*.* docs/pictures/*)
INSTALLED    := bin/crisp $(addprefix $(LIBDIR)/,$(LIBRARY) $(SONAME) libcrisp.so pkgconfig/crisp.pc) $(PUBLIC_HEADERS) \
                share/man/man1/crisp.1 $(addprefix share/crisp/,$(OPTION_FILES) $(EXAMPLE_FILES)) $(addprefix share/doc/crisp/,$(DOC_FILES))
OWN_FOLDERS  := include/crisp $(addprefix share/,crisp/petsc-options crisp/examples crisp doc/crisp/docs/pictures doc/crisp/docs doc/crisp)

# A PETSc that the user named is on nobody else's search path, so its flags are written out.
petsc_flags = $(if $(PETSC_DIR),$(shell $(PKG_CONFIG) $(1) $(PETSC_PACKAGE)))
pc_libs     = $(if $(filter /usr,$(prefix)),,-Wl,-rpath,$${libdir}) -lcrisp $(call petsc_flags,--libs) \
              $(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(call petsc_flags,--libs-only-L)) -lm

define pc_file
prefix=$(subst $() ,\ ,$(prefix))
libdir=$${prefix}/$(LIBDIR)
includedir=$${prefix}/include
ccompiler=$(CC)

Name: Crisp
Description: Nonconvex sparse inverse problems on PETSc
Version: $(VERSION)
Requires: $(if $(PETSC_DIR),,$(PETSC_PACKAGE))
Cflags: -I$${includedir} $(call petsc_flags,--cflags)
Libs: -L$${libdir} $(strip $(pc_libs))
endef

copy_into = for file in $(2); do install -D -m 644 $$file $(destination)/$(1)/$$file || exit; done

.PHONY: install uninstall deb
# A cluster's login node may be unable to start an MPI program, which is no reason not to install.
$(BUILD)/crisp.1: $(BUILD)/crisp scripts/make-man-page.sh
	$(call show,MAN)scripts/make-man-page.sh $< > $@.new && mv $@.new $@ || echo "crisp does not run here, so there is no man page" >&2

install: export PC_FILE = $(pc_file)
install: $(BUILD)/crisp $(BUILD)/libcrisp.so $(BUILD)/crisp.1
	@install -D -m 755 $(BUILD)/crisp $(destination)/bin/crisp
	@install -D -m 644 $(BUILD)/$(LIBRARY) $(destination)/$(LIBDIR)/$(LIBRARY)
	@ln -sf $(LIBRARY) $(destination)/$(LIBDIR)/$(SONAME)
	@ln -sf $(SONAME) $(destination)/$(LIBDIR)/libcrisp.so
	@printf '%s\n' "$$PC_FILE" > $(BUILD)/crisp.pc.$$$$ && install -D -m 644 $(BUILD)/crisp.pc.$$$$ $(destination)/$(LIBDIR)/pkgconfig/crisp.pc && rm $(BUILD)/crisp.pc.$$$$
	@[ ! -f $(BUILD)/crisp.1 ] || install -D -m 644 $(BUILD)/crisp.1 $(destination)/share/man/man1/crisp.1
	@$(call copy_into,.,$(PUBLIC_HEADERS))
	@$(call copy_into,share/crisp,$(OPTION_FILES) $(EXAMPLE_FILES))
	@$(call copy_into,share/doc/crisp,$(DOC_FILES))
	@echo Installed Crisp $(VERSION) in $(destination)

uninstall:
	@rm -f $(addprefix $(destination)/,$(INSTALLED))
	@rmdir $(addprefix $(destination)/,$(OWN_FOLDERS)) 2>/dev/null || true
	@echo Removed Crisp from $(destination)

deb: $(BUILD)/crisp $(BUILD)/libcrisp.so $(BUILD)/crisp.1
	$(if $(PETSC_DIR),$(error A package is built against the system's PETSc: unset PETSC_DIR))
	@rm -rf $(BUILD)/package
	@$(MAKE) install PREFIX=/usr LIBDIR=lib/$$(dpkg-architecture -q DEB_HOST_MULTIARCH) DESTDIR=$(BUILD)/package/debian/crisp > /dev/null
	@scripts/make-deb.sh $(BUILD)/package $(VERSION) $(BUILD)
