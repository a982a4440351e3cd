AC_INIT([cocast], [0.2.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([build-aux/m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

dnl The signal processing relies on the vectoriser, so the default is -O3.
: ${CFLAGS="-O3 -g"}
AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
LT_INIT([disable-static])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
WARNINGS="-Wall -Wextra -Wshadow"
AS_IF([test "$enable_werror" = yes], [WARNINGS="$WARNINGS -Werror"])
AC_SUBST([WARNINGS])

dnl Clang, which the fuzzers need, lacks this before version 18.
AS_IF([$CC -Werror -fcx-limited-range -fsyntax-only -x c /dev/null 2>/dev/null],
      [AC_SUBST([COMPLEX_CFLAGS], [-fcx-limited-range])])

PKG_CHECK_MODULES([SOAPY], [SoapySDR >= 0.8])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.13])
PKG_CHECK_MODULES([MHD], [libmicrohttpd >= 0.9.71])
PKG_CHECK_MODULES([CURL], [libcurl])
PKG_CHECK_MODULES([FFTW], [fftw3f])
# The lock for its planner is in a library that has no pkg-config file.
FFTW_LIBS="-lfftw3f_threads $FFTW_LIBS"
PKG_CHECK_MODULES([ZLIB], [zlib])
PKG_CHECK_MODULES([ARCHIVE], [libarchive >= 3.3.3 zlib])
PKG_CHECK_MODULES([SYSTEMD], [libsystemd])
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])
PKG_CHECK_MODULES([MPI], [ompi-c], [have_mpi=yes], [have_mpi=no])
AM_CONDITIONAL([HAVE_MPI], [test "$have_mpi" = yes])
PKG_CHECK_EXISTS([volk], [have_volk=yes], [have_volk=no])
AM_CONDITIONAL([HAVE_VOLK], [test "$have_volk" = yes])
AC_CHECK_LIB([liquid], [liquid_libversion], [AC_SUBST([LIQUID_LIBS], [-lliquid])],
             [AC_MSG_ERROR([liquid-dsp is missing; ./bootstrap build installs it])], [-lm])
AC_CHECK_LIB([csv], [csv_parse], [AC_SUBST([CSV_LIBS], [-lcsv])],
             [AC_MSG_ERROR([libcsv is missing; ./bootstrap build installs it])])

dnl The air's module goes where SoapySDR looks under this prefix.
soapy_abi=`printf '#include <SoapySDR/Version.h>\nSOAPY_SDR_ABI_VERSION\n' |
           $CC -E -P $CPPFLAGS $SOAPY_CFLAGS - | tail -n 1 | tr -d '" '`
AC_SUBST([soapymoduledir], ['${libdir}/SoapySDR/modules'$soapy_abi])

dnl Python runs users' schemes. The system's own comes first, since it has the system's NumPy. The
dnl package goes where that Python looks under this prefix. It need not be installed yet.
AC_ARG_VAR([PYTHON], [the Python 3 that runs schemes, and for which the package is installed])
AC_PATH_PROG([PYTHON], [python3], [/usr/bin/python3], [/usr/bin:$PATH])
AC_DEFINE_UNQUOTED([COCAST_PYTHON], ["$PYTHON"], [The Python that runs schemes.])
python_prefix=$prefix
test "$python_prefix" = NONE && python_prefix=$ac_default_prefix
python_folder=`$PYTHON -c '
import site, sys
prefix = sys.argv@<:@1@:>@.rstrip("/") + "/"
print(next(each.removeprefix(prefix) for each in (*site.getsitepackages(), site.getusersitepackages())
           if each.startswith(prefix + "lib")))' "$python_prefix" 2>/dev/null`
AC_ARG_WITH([pythondir],
            [AS_HELP_STRING([--with-pythondir=DIR], [where the Python package goes])],
            [], [with_pythondir='${prefix}/'${python_folder:-lib/python3/dist-packages}])
AC_SUBST([pythondir], [$with_pythondir])

dnl The programs find their files from their own place, so an installed tree can be moved.
from_bindir() (
    test "$prefix" = NONE && prefix=$ac_default_prefix
    test "$exec_prefix" = NONE && exec_prefix=$prefix
    from=$bindir to=$1
    for _ in 1 2 3; do eval "from=\"$from\" to=\"$to\""; done
    realpath --canonicalize-missing --no-symlinks --relative-to="$from" "$to"
)
AC_DEFINE_UNQUOTED([COCAST_BIN_TO_DATA], ["`from_bindir "$datadir/cocast"`"],
                   [The path from the programs to their data.])
AC_DEFINE_UNQUOTED([COCAST_BIN_TO_MODULES], ["`from_bindir "$soapymoduledir"`"],
                   [The path from the programs to the SoapySDR module.])
AC_DEFINE_UNQUOTED([COCAST_BIN_TO_PYTHON], ["`from_bindir "$pythondir"`"],
                   [The path from the programs to the folder that holds the Python package.])
AC_CONFIG_COMMANDS([source-dir], [echo "$ac_abs_top_srcdir" > .source-dir])

AC_ARG_WITH([systemdsystemunitdir],
            [AS_HELP_STRING([--with-systemdsystemunitdir=DIR], [where the systemd units go])],
            [], [with_systemdsystemunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdsystemunitdir], [$with_systemdsystemunitdir])

AC_CHECK_PROG([HELP2MAN], [help2man], [help2man])
AM_CONDITIONAL([HAVE_HELP2MAN], [test -n "$HELP2MAN" && test "$cross_compiling" = no])

AC_CHECK_DECL([__x86_64__], [x86_64=yes], [x86_64=no], [ ])
AM_CONDITIONAL([X86_64], [test "$x86_64" = yes])

AC_CONFIG_FILES([Makefile lib/cocast.pc])
AC_OUTPUT
