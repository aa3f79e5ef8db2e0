# Builds the C in a scratch tree (tools/scratch.py), recompiling only what has changed.
# The caller gives PYTHON, CC and CFLAGS.
INCLUDE := $(shell $(PYTHON) -c "import sysconfig; print(sysconfig.get_path('include'))")
KERNELS := $(patsubst %.c,%.o,$(shell find fastpath/kernels -name '*.c'))
OBJECTS := $(patsubst %.c,%.o,$(shell find fastpath -name '*.c')) binding.o

extension: fastpath/veribloom_fastpath/_kernels.so

fastpath/veribloom_fastpath/_kernels.so: $(OBJECTS)
	$(CC) -shared $(CFLAGS) $^ -o $@

arm_driver: $(KERNELS) tools/arm_driver.o
	$(CC) -static $^ -o $@

binding.c:
	$(PYTHON) -c "import runpy; runpy.run_path('fastpath/build_extension.py')['ffi'].emit_c_code('$@')"

%.o: %.c
	$(CC) -std=c11 -fPIC -fvisibility=hidden -MMD -D_CFFI_NO_LIMITED_API= $(CFLAGS) \
		-Ifastpath/kernels -Ifastpath -I$(INCLUDE) -c $< -o $@

-include $(OBJECTS:.o=.d)
