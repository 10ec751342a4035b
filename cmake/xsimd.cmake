# Defines the target xsimd: an installed xsimd 14, or else the headers inside the pythran package.
find_package(xsimd 14 CONFIG QUIET)
if(NOT xsimd_FOUND)
  if(NOT Python_EXECUTABLE)
    find_package(Python REQUIRED COMPONENTS Interpreter)
  endif()
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
    OUTPUT_VARIABLE pythran_folder
    OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(NOT EXISTS "${pythran_folder}/xsimd/xsimd.hpp")
    message(FATAL_ERROR "xsimd 14 was not found. Install it, or run: pip install pythran==0.19.0")
  endif()
  # A copy, so that pythran's other headers stay off the include path.
  file(COPY "${pythran_folder}/xsimd" DESTINATION "${PROJECT_BINARY_DIR}/third_party")
  add_library(xsimd INTERFACE)
  target_include_directories(xsimd SYSTEM INTERFACE "${PROJECT_BINARY_DIR}/third_party")
endif()
